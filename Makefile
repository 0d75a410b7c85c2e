.PHONY: run test lint spec postgres

# Serves the example on 127.0.0.1:8080. Pass more flags as ARGS.
run: $(if $(DATABASE_URL),,postgres)
	cargo run --release --locked -- serve --demo --data-dir .weightcast $(ARGS)

# In the release profile, so that it shares its build with `make run`.
test: postgres
	@sh scripts/install.sh chromium
	cargo test --release --locked

lint:
	cargo fmt --check
	cargo check --locked
	cargo clippy --locked --all-targets -- --deny warnings

# Rewrites openapi.yaml from the routes.
spec: postgres
	UPDATE_SPEC=1 cargo test --release --locked --test service spec::

postgres:
	@sh scripts/install.sh postgres
