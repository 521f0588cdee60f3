PYTHON ?= python3
BIN := .venv/bin

# Rust that `make` fetched itself lives in .cache, for machines that have none.
export PATH := $(PATH):$(HOME)/.cargo/bin
ifeq ($(shell PATH="$(PATH)" command -v cargo),)
export RUSTUP_HOME := $(CURDIR)/.cache/rust/rustup
export CARGO_HOME := $(CURDIR)/.cache/rust/cargo
export PATH := $(CARGO_HOME)/bin:$(PATH)
endif

# One interpreter for every cargo call, or PyO3 is compiled again for each.
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python

# The tests start hundreds of processes, which would each compile their imports again.
unexport PYTHONDONTWRITEBYTECODE

# Neither a build nor the Python tests keep two cores busy, so the Rust tests run beside them.
ifeq ($(MAKECMDGOALS),test)
MAKEFLAGS += --jobs=2
endif
unexport MAKEFLAGS MFLAGS

RUST_SOURCES := Cargo.toml Cargo.lock .cargo/config.toml \
	$(shell find $(addprefix rust_core/,graph formats stream python) -name '*.rs' -o -name Cargo.toml)
WORKSPACES := Cargo.toml rust_core/fuzz/Cargo.toml rust_core/bench/peers/Cargo.toml
IDLE := nice -n 19
CARGO_TEST := cargo test --quiet --locked -p livescc-graph -p livescc-formats -p livescc-stream
QUICK_TESTS := tests/library tests/formats tests/run tests/shipping/test_imports.py

.PHONY: build run run-kafka check test lint bench miri dist dashboards clean help
.PHONY: lint-python lint-rust test-python test-rust build-rust-tests broker
.DELETE_ON_ERROR:

build: .venv/.built ## create .venv, with the release build and the development tools

run: .venv/.built ## run the demo; ARGS="--duration 60" passes options
	@$(BIN)/livescc demo $(ARGS)

run-kafka: .venv/.built ## run the demo through a local Kafka broker
	@scripts/demo-kafka $(ARGS)

# The tests that need no server and start few processes, on a build that is quick to make again.
check: .venv/.built-quick ## for daily work: lint, and the quick tests; ARGS names other tests
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	cargo fmt --all --check
	cargo clippy --quiet --workspace --all-targets --locked -- -D warnings
	$(BIN)/pytest --numprocesses 2 -m "not slow" $(or $(ARGS),$(QUICK_TESTS))

test: test-python test-rust ## lint, type-check and test; ARGS goes to pytest

# Each of the three workers starts a broker of its own, and spends much of its time waiting.
test-python: broker lint-python
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: lint-python lint-rust ## only lint and type-check

lint-python: build
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/shellcheck .ci/run $$(find scripts -maxdepth 1 -type f)

lint-rust: .venv/.tools
	@set -ex; for manifest in $(WORKSPACES); do \
		cargo fmt --all --check --manifest-path $$manifest; \
		$(IDLE) cargo clippy --quiet --workspace --all-targets --no-default-features --locked \
			--manifest-path $$manifest --target-dir target -- -D warnings; \
	done

test-rust: lint-rust
	$(IDLE) $(CARGO_TEST)

build-rust-tests:
	$(IDLE) $(CARGO_TEST) --no-run

broker:
	@scripts/broker fetch
	@scripts/connect fetch

bench: build .venv/.bench ## run the benchmarks; ARGS="NAME --write" picks some and fills the docs
	PYTHONPATH=scripts $(BIN)/python -m benchmarks $(ARGS)

miri: ## check the unsafe code with Miri; slow, and needs nightly Rust
	scripts/miri

dist: .venv/.tools ## build the wheel and the sdist in dist/
	$(BIN)/maturin build --release --locked --out dist
	$(BIN)/maturin sdist --out dist

dashboards: .venv/.tools ## generate the Grafana dashboard again
	$(BIN)/python dashboards/grafana/generate.py

clean: ## remove all that was built
	rm -rf .venv target dist pipeline/livescc/*.so

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 12

.venv/.tools: pyproject.toml
	@PYTHON="$(PYTHON)" scripts/set-up
	@touch $@

# Each of these two takes the other's place.
.venv/.built-quick: .venv/.tools $(RUST_SOURCES)
	@rm -f .venv/.built
	VIRTUAL_ENV="$(CURDIR)/.venv" $(BIN)/maturin develop --profile quick --locked
	@touch $@

.venv/.built: .venv/.tools $(RUST_SOURCES)
	@rm -f .venv/.built-quick
	VIRTUAL_ENV="$(CURDIR)/.venv" $(BIN)/maturin develop --release --locked
	@touch $@

.venv/.bench: .venv/.tools
	$(BIN)/pip install --quiet --group bench
	@touch $@
