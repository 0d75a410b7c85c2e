//! Work whose worker, database or code fails under it, and work that is slow.

use std::io::Write;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::backtests::long_backtest;
use crate::support::{IMPATIENT, Server, eventually};

/// A fit that takes minutes.
fn endless() -> Value {
    json!({"dataset": "d", "strategy": {"model": {"type": "tvp", "draws": 50_000, "burn_in": 50_000}}})
}

fn failure(server: &Server) -> String {
    server.get("/v1/portfolios/p?wait=120").ok()["failure"]["detail"].as_str().unwrap_or_default().into()
}

#[test]
fn running_work_outlives_restarts_of_postgres() {
    let owner = Server::with(&["--no-worker"], &[]);
    let server = owner.guest(&[], &[]);
    server.upload("2013", "2023");
    server.post("/v1/backtests", long_backtest()).ok();
    let claim = || owner.sql("SELECT claim || ' ' || attempts FROM runs WHERE claim IS NOT NULL");
    eventually("it runs", || !claim().is_empty());
    let first = claim();
    for round in 0..4 {
        // The queue drops its jobs five seconds after it loses Postgres, so one outage lasts longer.
        let paused = owner.process.pause();
        owner.signal_postgres(Signal::INT);
        let failed_probes = (0..).filter(|_| server.get("/readyz").status == 503).take(if round == 0 { 2 } else { 1 });
        failed_probes.for_each(drop);
        drop(paused);
        eventually("it is back", || server.get("/readyz").status == 200);
    }
    let progress = || server.get("/v1/backtests/1").ok()["progress"].as_f64();
    let before = progress();
    eventually("it goes on", || progress() > before);
    assert_eq!(claim(), first);

    // A cancel that is repeated deletes nothing.
    for _ in 0..2 {
        assert_eq!(server.post("/v1/backtests/1/cancel", "").ok()["status"], "cancelled");
    }
    server.post("/v1/plans/1/cancel", "").refused(404, "not-found", &[]);
}

#[test]
fn a_paused_worker_cannot_issue_a_day_again() {
    let server = Server::with(&["--no-worker"], &[]);
    server.upload("2022", "2022-12-27");
    server.put("/v1/portfolios/p", json!({"dataset": "d"})).ok();
    let obstacle = server.hold("LOCK fits");
    let mut sleeper = server.worker_with(&[IMPATIENT]);
    eventually("it has the work", || server.sessions_waiting_for_a_lock() > 0);
    let paused = sleeper.pause();
    drop(obstacle);
    let other = server.worker_with(&[IMPATIENT]);
    server.forecast();
    drop(other);

    server.upload("2022-12-28", "2023");
    drop(paused);
    assert_eq!(server.forecast()["as_of"], "2022-12-28");
    sleeper.signal(Signal::TERM);
    let issued = server.items("/v1/portfolios/p/forecasts");
    assert_eq!(issued.iter().map(|forecast| &forecast["as_of"]).collect::<Vec<_>>(), ["2022-12-28", "2022-12-27"]);
}

#[test]
fn work_that_kills_its_workers_while_it_loads_ends_as_failed() {
    let server = Server::with(&["--no-worker"], &[]);
    server.upload("2022", "2023");
    server.put("/v1/portfolios/p", json!({"dataset": "d"})).ok();
    let _obstacle = server.hold("LOCK dataset_patches");
    for attempt in ["1", "2", "3"] {
        let mut doomed = server.worker_with(&[IMPATIENT]);
        eventually("it loads", || server.sql("SELECT attempts::text FROM portfolios") == attempt);
        doomed.signal(Signal::KILL);
    }
    let _last = server.worker_with(&[IMPATIENT]);
    assert!(failure(&server).contains("3 workers"));
}

#[test]
fn a_lasting_error_of_the_database_ends_the_work_with_its_cause() {
    let server = Server::new();
    server.upload("2021", "2023");
    server.sql("ALTER TABLE forecasts ADD CONSTRAINT no_forecasts CHECK (false)");
    server.sql("ALTER TABLE run_weights ADD CONSTRAINT no_weights CHECK (false)");
    server.put("/v1/portfolios/p", json!({"dataset": "d"})).ok();
    assert!(failure(&server).contains("no_forecasts"));
    let run = server.post("/v1/backtests?wait=120", json!({"dataset": "d", "strategies": {"a": {"window": 250}}})).ok();
    assert!(run["failure"]["detail"].as_str().unwrap().contains("no_weights"), "{run}");

    server.sql("ALTER TABLE forecasts DROP CONSTRAINT no_forecasts");
    server.post("/v1/portfolios/p/fits", "").ok();
    assert_eq!(server.forecast()["stale"], false);
}

#[test]
fn a_panic_fails_its_job_and_no_other() {
    let server = Server::new();
    server.upload("2022", "2022-12-27");
    let strategy = json!({"model": {"type": "bekk", "form": "diagonal"}});
    server.put("/v1/portfolios/p?wait=120", json!({"dataset": "d", "strategy": strategy})).ok();
    server.put("/v1/portfolios/other?wait=120", json!({"dataset": "d"})).ok();
    // The model trusts its own stored parameters.
    server.sql(
        r#"UPDATE fits SET fit = jsonb_set(fit::jsonb, '{parameters,assets}', '{}')::json WHERE portfolio_id = 1"#,
    );
    server.upload("2022-12-28", "2023");
    assert!(failure(&server).contains("a fault in Weightcast"));
    assert_eq!(server.get("/v1/portfolios/other/forecast?wait=120").ok()["as_of"], "2022-12-28");
    assert!(server.process.log().contains("please report it"));
}

#[test]
fn slow_fits_hold_up_no_other_forecast() {
    let server = Server::with(&[], &[("WEIGHTCAST_THREADS", "2")]);
    server.upload("2018", "2022-12-27");
    for name in ["a", "b", "c"] {
        server.put(&format!("/v1/portfolios/{name}"), endless()).ok();
    }
    eventually("two fit", || server.sql("SELECT count(claim)::text FROM portfolios WHERE is_slow") == "2");
    server.put("/v1/portfolios/p", json!({"dataset": "d"})).ok();
    assert_eq!(server.forecast()["as_of"], "2022-12-27");
    server.upload("2022-12-28", "2023");
    assert_eq!(server.forecast()["as_of"], "2022-12-28");
    assert_eq!(server.get("/v1/jobs").ok()["items"].as_array().unwrap().len(), 3);
}

#[test]
fn views_wait_their_turn_and_stop_when_their_client_leaves() {
    let owner = Server::with(&["--demo"], &[]);
    owner.get("/v1/portfolios/example/forecast?wait=120").ok();
    let server =
        owner.guest(&["--no-worker"], &[("WEIGHTCAST_THREADS", "1"), ("WEIGHTCAST_CLIENT_TIMEOUT_SECONDS", "1")]);
    let obstacle = owner.hold("LOCK dataset_patches");
    let mut client = std::net::TcpStream::connect(&server.url["http://".len()..]).unwrap();
    client.write_all(b"GET /v1/portfolios/example/frontier HTTP/1.1\r\nhost: localhost\r\n\r\n").unwrap();
    eventually("it has the slot", || owner.sessions_waiting_for_a_lock() == 1);
    server.get("/v1/portfolios/example/network").refused(429, "queue-full", &["views"]);
    server.get("/v1/portfolios/example/forecast").ok();

    drop(client);
    std::thread::scope(|scope| {
        let next = scope.spawn(|| server.get("/v1/portfolios/example/covariance").ok());
        eventually("the next has the slot", || owner.sessions_waiting_for_a_lock() == 2 || next.is_finished());
        drop(obstacle);
    });
}
