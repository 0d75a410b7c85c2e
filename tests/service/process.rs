//! Starting, stopping and the managed Postgres.

use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use rustix::process::Signal;

use crate::support::{Server, eventually, weightcast};

const FORECAST: &str = "/v1/portfolios/example/forecast?wait=120";

#[test]
fn everything_survives_a_stop_a_kill_and_a_crash_of_postgres() {
    let mut server = Server::with(&["--demo"], &[]);
    let forecast = server.get(FORECAST).ok();
    assert!(server.process.signal(Signal::TERM).success());
    assert!(!server.directory.path().join("postgres/postmaster.pid").exists(), "Postgres stops with the service");

    // This leaves an orphaned server.
    let mut server = Server::on(server.directory.clone(), &["--demo"], &[]);
    assert_eq!(server.get(FORECAST).ok(), forecast);
    server.process.signal(Signal::KILL);

    // This leaves a stale lock.
    let mut server = Server::on(server.directory.clone(), &[], &[]);
    assert_eq!(server.get(FORECAST).ok(), forecast);
    server.process.signal(Signal::KILL);
    server.signal_postgres(Signal::KILL);

    assert_eq!(Server::on(server.directory.clone(), &[], &[]).get(FORECAST).ok(), forecast);
}

#[test]
fn database_url_selects_an_outside_postgres() {
    let owner = Server::with(&["--no-worker"], &[]);
    owner.sql("CREATE DATABASE outside");
    let url = owner.database_url("outside");
    let server = Server::with(&["--demo"], &[("DATABASE_URL", &url)]);
    server.get(FORECAST).ok();
    assert!(!server.directory.path().join("postgres").exists());
    owner.get(FORECAST).refused(404, "not-found", &[]);
}

#[test]
fn postgres_runs_until_the_last_process_leaves_and_any_starts_it_again() {
    let mut first = Server::with(&["--no-worker"], &[]);
    let mut second = Server::on(first.directory.clone(), &["--demo"], &[]);
    let postgres = first.postgres(0);
    first.process.signal(Signal::TERM);
    second.get(FORECAST).ok();
    assert_eq!(second.postgres(0), postgres);

    second.signal_postgres(Signal::KILL);
    eventually("it is started again", || second.get("/readyz").status == 200 && second.postgres(0) != postgres);
    second.get(FORECAST).ok();
    second.process.signal(Signal::TERM);
    assert!(!second.directory.path().join("postgres/postmaster.pid").exists());
}

/// The error of a server that must not start.
fn refusal(url: &str) -> String {
    let output = weightcast().args(["serve", "--listen", "127.0.0.1:0"]).env("DATABASE_URL", url).output().unwrap();
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_role_that_does_not_own_the_tables_is_told_what_to_do() {
    let owner = Server::with(&["--no-worker"], &[]);
    owner.sql("CREATE ROLE guest LOGIN IN ROLE pg_read_all_data, pg_write_all_data");
    let url = owner.database_url("postgres").replace("user=weightcast", "user=guest");
    assert!(refusal(&url).contains("GRANT weightcast TO guest"));
    owner.sql("GRANT weightcast TO guest");
    Server::with(&["--demo"], &[("DATABASE_URL", &url)]).get(FORECAST).ok();
}

#[test]
fn pgbouncer_is_refused_by_name() {
    let owner = Server::with(&["--no-worker"], &[]);
    let folder = tempfile::tempdir().unwrap();
    // It will not run as root, and must reach the private socket.
    let socket_dir = owner.postgres(4);
    let account = std::fs::metadata(&socket_dir).unwrap();
    std::os::unix::fs::chown(&folder, Some(account.uid()), Some(account.gid())).unwrap();
    let own = folder.path().display();
    for ignored in ["", "extra_float_digits"] {
        let settings = format!(
            "[databases]\npostgres = host={socket_dir} user=weightcast\n[pgbouncer]\nunix_socket_dir = {own}\nauth_type = any\n\
             pool_mode = transaction\nignore_startup_parameters = {ignored}\n"
        );
        std::fs::write(folder.path().join("settings.ini"), settings).unwrap();
        let program =
            ["/usr/sbin/pgbouncer"].into_iter().find(|path| std::fs::exists(path).unwrap()).unwrap_or("pgbouncer");
        let mut command = Command::new(program);
        command.arg("settings.ini").current_dir(&folder).uid(account.uid()).gid(account.gid()).stderr(Stdio::null());
        let mut pooler = command.spawn().unwrap();
        eventually("it listens", || UnixStream::connect(folder.path().join(".s.PGSQL.6432")).is_ok());
        let error = refusal(&format!("postgres:///postgres?user=weightcast&port=6432&host={own}"));
        pooler.kill().and_then(|()| pooler.wait()).unwrap();
        assert!(error.contains("PgBouncer"), "{error}");
    }
}
