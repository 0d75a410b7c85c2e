#!/bin/sh
# Installs a program through the system's package manager, only if it is missing.
set -eu

has_postgres() {
    command -v initdb >/dev/null && return
    for directory in "${WEIGHTCAST_POSTGRES_BIN:-/nonexistent}" /usr/lib/postgresql/*/bin /usr/pgsql-*/bin \
        /usr/libexec/postgresql* /opt/homebrew/opt/postgresql@*/bin /usr/local/opt/postgresql@*/bin; do
        [ -x "$directory/initdb" ] && return
    done
    return 1
}

has_chromium() {
    for program in "${CHROMIUM:-chromium}" chromium-browser google-chrome; do
        command -v "$program" >/dev/null && return
    done
    return 1
}

case "$1" in
    postgres) has_postgres && exit; debian=postgresql fedora=postgresql-server other=postgresql brew=postgresql@17 ;;
    chromium) has_chromium && exit; debian=chromium fedora=chromium other=chromium brew=chromium ;;
    python) python3 -c 'import ensurepip' 2>/dev/null && exit; debian=python3-venv fedora=python3 other=python3 brew=python ;;
    pgbouncer) PATH=$PATH:/usr/sbin command -v pgbouncer >/dev/null && exit
        debian=pgbouncer fedora=pgbouncer other=pgbouncer brew=pgbouncer ;;
    wrk) command -v wrk >/dev/null && exit; debian=wrk fedora=wrk other=wrk brew=wrk ;;
    *) echo "usage: $0 postgres|chromium|pgbouncer|python|wrk" >&2; exit 2 ;;
esac

echo "$1 is not installed; installing it with the system's package manager."
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
if command -v apt-get >/dev/null; then
    $sudo apt-get update -q
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends $debian
elif command -v dnf >/dev/null; then
    $sudo dnf install -y $fedora
elif command -v pacman >/dev/null; then
    $sudo pacman -S --noconfirm $other
elif command -v apk >/dev/null; then
    $sudo apk add $other
elif command -v brew >/dev/null; then
    brew install $brew
else
    echo "No known package manager; install $1 by hand." >&2
    exit 1
fi
