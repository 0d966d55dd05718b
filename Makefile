PYTHON ?= python3
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock $(shell find src -name '*.rs')
export PYO3_PYTHON := $(abspath $(BIN)/python)

.PHONY: build demo test test-oldest test-arm docs lint acceptance package-check bench-setup

build: .venv/built

demo: build .venv/plot-group
	$(BIN)/python examples/demo.py

test: build .venv/test-group .venv/browser-group
	cargo test --locked
	$(BIN)/pytest -q -n auto --dist loadfile

# The extension that was built for .venv serves here too.
test-oldest: build .venv/oldest/created
	PYTHONPATH=$(abspath python) .venv/oldest/bin/pytest -q -n auto --dist loadfile

# docs/releasing.md says what this needs.
test-arm:
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu" \
	cargo test --locked --target aarch64-unknown-linux-gnu --lib --tests

docs: build .venv/docs-group
	rm -rf site docs/reference/generated
	$(BIN)/sphinx-build -q -W --keep-going -j auto -d site/.doctrees docs site
	@echo "Open site/index.html"

lint: build .venv/test-group .venv/lint-group
	cargo fmt --check
	cargo clippy --locked --all-targets --all-features -- -D warnings
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/python .ci/notices.py --check

acceptance: build .venv/test-group
	$(BIN)/pytest -q -n auto -p no:cacheprovider ../shared/acceptance $(addprefix ../shared/targets/,test_faults.py test_steady.py test_glm.py test_penalties.py test_tables.py test_default.py test_raw.py test_additive.py test_responses.py test_findings.py test_papers.py test_misreads.py test_stored.py test_shapes.py test_minorities.py test_guarantees.py test_ordinary.py test_tuned.py test_partitions.py test_control.py)

package-check: build
	PYTHON=$(abspath $(BIN)/python) bash .ci/package-check

bench-setup: build .venv/test-group .venv/bench-group

.venv/created: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q 'pip>=25.1' 'maturin>=1.9.4,<2'
	touch $@

.venv/oldest/created: .venv/created .ci/oldest.py
	$(PYTHON) -m venv .venv/oldest
	$(BIN)/pip --python .venv/oldest/bin/python install -q --group test $$($(BIN)/python .ci/oldest.py)
	touch $@

.venv/%-group: .venv/created
	$(BIN)/pip install -q --group $*
	touch $@

.venv/built: .venv/created $(SOURCES)
	VIRTUAL_ENV=$(abspath .venv) $(BIN)/maturin develop --release --locked
	touch $@
