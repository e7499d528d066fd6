# `make help` lists the targets: each has its description after `##`.

CARGO ?= cargo
HOST_CLI := target/release/host-cli
KERNEL := target/kernel/kernel.elf
WORKLOAD ?= prioritylock
GDB_PORT ?= 1234
RUNS ?= 10000
SHELL_SCRIPTS = .ci/run examples/gradescope/run_autograder $(shell git ls-files '*.sh')
PYTHON_SCRIPTS = $(shell git ls-files '*.py')
# The Python linters live in a virtual environment of their own.
LINTERS := target/linters
# npm leaves this file when it has installed the JavaScript linters and the browser's driver.
NODE_TOOLS := tests/browser/node_modules/.package-lock.json

.PHONY: build help setup run test mutants soak bugs lint gdb kernel dist test-install
.PHONY: test-page picture browser

build: ## Build target/release/host-cli, with the kernel inside (the default)
	@scripts/need.sh rust cc target
	$(CARGO) build --release --locked --package host-cli

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-14s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

setup: ## Install QEMU, a C compiler and the C library if they are missing
	@scripts/need.sh rust cc target cross libc qemu
	@command -v c++ >/dev/null || echo 'C++ programs also need g++: `scripts/need.sh g++` installs it.' >&2

run: setup build ## Set up, build and run WORKLOAD (prioritylock)
	$(HOST_CLI) run $(WORKLOAD)

test: setup ## Set up and run every test that needs no browser
	@scripts/need.sh g++ clang lld gdb prove python3 script tmux
	$(CARGO) test --workspace --locked

mutants: setup build ## See each broken kernel of tests/mutants caught, or those in MUTANTS
	@scripts/need.sh patch
	tests/scripts/mutants.sh $(HOST_CLI) $(MUTANTS)
	$(if $(MUTANTS),,tests/scripts/prove-mutants.sh target/mutants/real.elf)

.PHONY: soundness
PROGRAMS ?= 2000
soundness: setup ## Compare prove with a brute-force interpreter on PROGRAMS (2000) generated programs
	$(CARGO) run --release --locked --package turnstile-tests --bin soundness -- --programs $(PROGRAMS)

soak: setup ## Torture locks, threads and trees on 1, 2, 4 and 8 CPUs, RUNS (10000) times
	$(CARGO) run --release --locked --package turnstile-tests --bin soak -- --runs $(RUNS)

test-page: browser ## Set up and test the timeline page in headless Chromium
	HOST_CLI=$(HOST_CLI) node --test tests/browser/page.test.js

picture: browser ## Make docs/timeline.png, the picture in the manual
	$(HOST_CLI) run prioritylock -p children=6 --html target/timeline.html >/dev/null
	node tests/browser/picture.js target/timeline.html docs/timeline.png

browser: setup build $(NODE_TOOLS)
	@scripts/need.sh $${CHROMIUM:-chromium}

bugs: setup ## Measure how soon explore finds each bug in examples/bugs, beside parallel runs
	$(CARGO) run --release --locked --package host-cli --example bug_table

lint: $(LINTERS)/installed $(NODE_TOOLS) ## Check the format and lints of all code, with warnings denied
	@scripts/need.sh rust cc shellcheck
	$(CARGO) fmt --all --check
	$(CARGO) check --workspace --all-targets --locked
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	kernel/build.sh target/kernel clippy -- -D warnings
	RUSTDOCFLAGS='-D warnings' $(CARGO) doc --no-deps --lib --package host-cli --package turnstile-engine \
		--package turnstile-protocol
	shellcheck $(SHELL_SCRIPTS)
	$(LINTERS)/bin/ruff check --no-cache --config examples/ruff.toml $(PYTHON_SCRIPTS)
	$(LINTERS)/bin/ruff format --no-cache --config examples/ruff.toml --check $(PYTHON_SCRIPTS)
	$(LINTERS)/bin/mypy --strict --cache-dir target/mypy $(PYTHON_SCRIPTS)
	npm --prefix tests/browser run --silent lint

$(NODE_TOOLS): tests/browser/package-lock.json
	@scripts/need.sh node npm
	npm --prefix tests/browser ci --no-audit --no-fund --ignore-scripts

$(LINTERS)/installed: scripts/linters.txt
	@scripts/need.sh python3 venv
	python3 -m venv $(LINTERS)
	$(LINTERS)/bin/pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

kernel: ## Build only the kernel image, target/kernel/kernel.elf, for --kernel
	kernel/build.sh target/kernel

gdb: setup build kernel ## Stop at boot in gdb, with symbols loaded, then run WORKLOAD
	@scripts/need.sh gdb
	scripts/gdb.sh $(HOST_CLI) $(KERNEL) $(GDB_PORT) $(WORKLOAD)

dist: build ## Make a tarball and a .deb in target/dist
	scripts/dist.sh $(HOST_CLI) target/dist

test-install: setup ## Prove that `cargo install` and both packages work on their own
	@scripts/need.sh git dpkg-deb setpriv
	tests/scripts/install.sh

.PHONY: bench
bench: setup build ## Measure against Linux in the same QEMU (all, or the groups in ONLY)
	@scripts/need.sh cpio
	tests/bench/linux.sh target/linux
	$(CARGO) run --quiet --locked --package turnstile-bench -- $(HOST_CLI) target/linux $(ONLY)

.PHONY: fuzz
FUZZ_SECONDS ?= 60
fuzz: ## Fuzz each parser for FUZZ_SECONDS (60) with libFuzzer
	@scripts/need.sh rust cc g++
	tests/fuzz/run.sh $(FUZZ_SECONDS)
