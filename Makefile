.PHONY: run test lint bench spec postgres

# Serves the example on 127.0.0.1:8080. Pass more flags as ARGS.
run: $(if $(DATABASE_URL),,postgres)
	cargo run --release --locked -- serve --demo --data-dir .weightcast $(ARGS)

# In the release profile, so that it shares its build with `make run`.
test: postgres
	@sh scripts/install.sh chromium
	cargo test --release --locked

lint: target/lint/bin/mypy
	cargo fmt --check
	cargo check --locked
	cargo clippy --locked --all-targets -- --deny warnings
	target/lint/bin/ruff check
	target/lint/bin/ruff format --check
	target/lint/bin/mypy

# Runs the release binary beside its peers. Pass panels and flags as ARGS.
bench: postgres target/peers/installed
	@sh scripts/install.sh wrk
	target/peers/bin/python -m benches.peers $(ARGS)

# Rewrites openapi.yaml from the routes.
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
