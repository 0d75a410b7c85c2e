//! Starting, stopping and the managed Postgres.

use rustix::process::{Pid, Signal, kill_process};

use crate::support::Server;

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
    kill_process(Pid::from_raw(server.postgres(0).parse().unwrap()).unwrap(), Signal::KILL).unwrap();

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
