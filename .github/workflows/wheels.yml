name: wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Give the README and the manifests their links
        shell: bash
        run: python .ci/publishable.py "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist
          rust-toolchain: stable
          manylinux: auto
      - name: Run the README's example with the wheel
        shell: bash
        env:
          MPLBACKEND: Agg
          PYTHONUTF8: "1"
        run: |
          python -m pip install "$(echo dist/*.whl)[plot]"
          python tests/python/manual.py README.md
      - uses: actions/upload-artifact@v6
        with:
          name: wheel-${{ matrix.os }}
          path: dist

  sdist:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Give the README and the manifests their links
        shell: bash
        run: python .ci/publishable.py "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          rust-toolchain: stable
          args: --out dist
      - uses: actions/upload-artifact@v6
        with:
          name: sdist
          path: dist
