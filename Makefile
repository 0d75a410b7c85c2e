.PHONY: run test test-python lint bench memory soak spec postgres

# Serves the example on 127.0.0.1:8080. Pass more flags as ARGS.
run: $(if $(DATABASE_URL),,postgres)
	cargo run --release --locked -- serve --demo --data-dir .weightcast $(ARGS)

# In the release profile, so that it shares its build with `make run`.
test: postgres
	@sh scripts/install.sh chromium
	@sh scripts/install.sh pgbouncer
	cargo test --release --locked
	$(MAKE) test-python

# On the wheel, as a user would install it. It needs the binary of `make test` or `make run`.
test-python: target/python/installed
	rm -rf target/wheels
	target/python/bin/maturin build --release --quiet --manifest-path python/Cargo.toml --out target/wheels
	target/python/bin/pip install --quiet --force-reinstall --no-deps target/wheels/*.whl
	target/python/bin/pytest --quiet -p no:cacheprovider python/tests

lint: target/lint/bin/mypy
	cargo fmt --all --check
	cargo check --locked
	cargo check --locked --no-default-features
	sh scripts/check-image-context.sh
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	target/lint/bin/ruff check
	target/lint/bin/ruff format --check
	target/lint/bin/mypy

# Runs the release binary beside its peers. Pass panels and flags as ARGS.
bench: postgres target/peers/installed
	@sh scripts/install.sh wrk
	target/peers/bin/python -m benches.peers $(ARGS)

# Sets the peak memory of each kind of job beside its estimate. Pass --assets as ARGS.
memory: postgres
	cargo build --release --locked
	python3 benches/memory.py target/release/weightcast $(ARGS)

# Kills, pauses and restarts servers, workers and Postgres under a daily feed. Pass --seed and --faults as ARGS.
soak: postgres
	cargo build --release --locked
	python3 benches/soak.py target/release/weightcast $(ARGS)

# Rewrites openapi.yaml from the routes, and the list of notices.
spec: postgres
	UPDATE_SPEC=1 cargo test --release --locked --test service spec::

postgres:
	@sh scripts/install.sh postgres

target/lint/bin/mypy:
	@sh scripts/install.sh python
	python3 -m venv target/lint
	target/lint/bin/pip install --quiet ruff==0.17.8 mypy==2.5.0

target/peers/installed: benches/peers/requirements.txt
	@sh scripts/install.sh python
	python3 -m venv target/peers
	target/peers/bin/pip install --quiet --requirement $<
	touch $@

target/python/installed: python/tests/requirements.txt
	@sh scripts/install.sh python
	python3 -m venv target/python
	target/python/bin/pip install --quiet --requirement $<
	touch $@
