name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", targets: lint docs test test-oldest }
          - { os: ubuntu-24.04-arm, python: "3.13", targets: test }
          - { os: macos-latest, python: "3.13", targets: test }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      # A fixed release, since each new clippy has new warnings.
      - run: rustup toolchain install 1.95.0 --profile minimal --component clippy,rustfmt && rustup default 1.95.0
      # The reference data are not in the repository, and with CI set their tests would fail.
      - run: env -u CI make ${{ matrix.targets }}
