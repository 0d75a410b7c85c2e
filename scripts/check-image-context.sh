#!/bin/sh
# Checks that Cargo finds every target, and every file that the source builds in, among the files
# that .dockerignore lets into the image's build. That file hides everything, and then lists exceptions.
set -eu
cd "$(dirname "$0")/.."

if [ "$(grep -v '^!' .dockerignore)" != '*' ]; then
    echo ".dockerignore must be a line with * and then only lines that begin with !" >&2
    exit 1
fi
context=$(mktemp -d)
trap 'rm -rf "$context"' EXIT
# The patterns are meant to expand.
# shellcheck disable=SC2046
tar -cf - $(sed -n 's/^!//p' .dockerignore) | tar -xf - -C "$context"

# The dependencies are those that `make lint` has just checked, so only this package is checked again.
target=${CARGO_TARGET_DIR:-$PWD/target}
cd "$context"
CARGO_TARGET_DIR=$target cargo check --locked --bin weightcast
