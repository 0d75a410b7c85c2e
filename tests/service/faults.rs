//! Processes that die, and processes that share one database.

use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::backtests::long_backtest;
use crate::support::{Server, eventually, numbers, prices, request};

fn items(server: &Server, path: &str) -> Vec<Value> {
    server.get(&format!("{path}?limit=1000")).ok()["items"].as_array().unwrap().clone()
}

/// The batch's five rows of returns, for three assets.
fn batch(number: usize) -> String {
    let dates = chrono::NaiveDate::default().iter_days().skip(5 * number).take(5);
    dates.fold("date,A,B,C\n".into(), |text, date| text + &format!("{date},0.01,-0.02,0.00{number}1\n"))
}

#[test]
fn another_worker_finishes_the_fit_of_a_killed_one() {
    let server = Server::with(&["--no-worker"], &[]);
    server.upload("2019", "2023");
    let mut doomed = server.worker();
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": {"model": {"type": "tvp"}}})).ok();
    eventually("the fit runs", || server.get("/v1/jobs").ok()["items"][0]["status"] == "running");
    doomed.signal(Signal::KILL);
    let (killed, _other) = (Instant::now(), server.worker());
    server.get("/v1/portfolios/p/forecast").refused(409, "not-ready", &[]);
    assert_eq!(server.forecast()["stale"], false);
    assert!(killed.elapsed() < Duration::from_secs(60));
    assert_eq!(
        (items(&server, "/v1/portfolios/p/fits").len(), items(&server, "/v1/portfolios/p/forecasts").len()),
        (1, 1)
    );
}

#[test]
fn a_killed_server_loses_no_acknowledged_row_and_halves_none() {
    let (mut server, acknowledged) = (Server::new(), AtomicUsize::new(0));
    let url = format!("{}/v1/datasets/d/returns", server.url);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for reply in (0..5000).map_while(|number| request(&url, "POST", &[], batch(number).as_bytes()).ok()) {
                reply.ok();
                acknowledged.fetch_add(1, SeqCst);
            }
        });
        eventually("uploads flow", || acknowledged.load(SeqCst) > 20);
        server.process.signal(Signal::KILL);
    });
    let server = Server::on(server.directory.clone(), &[], &[]);
    let (version, values) =
        (server.get("/v1/datasets/d").ok()["version"].as_u64().unwrap(), server.get("/v1/datasets/d/returns").ok());
    let (values, acknowledged) = (numbers(&values["values"]), acknowledged.into_inner() as u64);
    assert!((acknowledged..=acknowledged + 1).contains(&version));
    assert!(values.len() as u64 == 15 * version && values.iter().all(|value| value.is_finite()));
}

#[test]
fn the_service_recovers_unaided_from_a_restart_of_postgres() {
    // The owner would start Postgres again at once, so it is held still for the outage.
    let owner = Server::with(&["--no-worker"], &[]);
    let server = Server::on(owner.directory.clone(), &[], &[]);
    server.upload("2022", "2022-12-27");
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    let paused = owner.process.pause();
    kill_process(Pid::from_raw(owner.postgres(0).parse().unwrap()).unwrap(), Signal::QUIT).unwrap();
    eventually("the outage shows", || server.get("/readyz").status == 503);
    server.get("/v1/portfolios/p/forecast").refused(503, "database-unavailable", &[]);
    assert_eq!(server.get("/healthz").status, 200);
    drop(paused);
    eventually("it recovers", || server.get("/readyz").status == 200);
    server.upload("2022-12-28", "2023");
    assert_eq!(server.forecast()["as_of"], "2022-12-28");
}

#[test]
fn concurrent_uploads_to_one_dataset_all_land() {
    let server = &Server::new();
    let mut versions: Vec<_> = std::thread::scope(|scope| {
        let uploads: Vec<_> =
            (0..24).map(|i| scope.spawn(move || server.post("/v1/datasets/d/returns", batch(i)).ok())).collect();
        uploads.into_iter().map(|upload| upload.join().unwrap()["version"].as_u64().unwrap()).collect()
    });
    versions.sort();
    assert!(versions.into_iter().eq(1..=24));
    assert_eq!(server.get("/v1/datasets/d").ok()["rows"], 120);
}

#[test]
fn forecasts_and_heartbeats_go_on_beside_backtests_until_their_dataset_is_deleted() {
    let server = Server::new();
    server.upload("2013", "2022-12-27");
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    let runs = [(); 3].map(|()| format!("/v1/backtests/{}", server.post("/v1/backtests", long_backtest()).ok()["id"]));
    let statuses = || json!(runs.each_ref().map(|run| server.get(run).ok()["status"].take()));
    eventually("both slots are busy", || statuses() == json!(["running", "running", "queued"]));
    let busy_since = server.sql("SELECT now()::text");
    server.upload("2022-12-28", "2023");
    assert_eq!(server.forecast()["as_of"], "2022-12-28");
    let beating =
        format!("SELECT count(*)::text FROM graphile_worker._private_workers WHERE last_heartbeat_at > '{busy_since}'");
    eventually("both lanes beat", || server.sql(&beating) == "2");
    assert_eq!(statuses(), json!(["running", "running", "queued"]));

    server.delete("/v1/datasets/d?cascade=true").ok();
    assert_eq!(statuses(), json!(vec!["cancelled"; 3]));
    eventually("the queue is empty", || server.sql("SELECT count(*)::text FROM graphile_worker.jobs") == "0");
}

#[test]
fn two_servers_and_two_workers_issue_each_forecast_once() {
    let first = Server::with(&["--no-worker"], &[]);
    let (second, _workers) =
        (Server::on(first.directory.clone(), &["--no-worker"], &[]), [first.worker(), first.worker()]);
    let (servers, portfolios) =
        ([&first, &second], ["a", "b", "c", "d", "e"].map(|name| format!("/v1/portfolios/{name}")));
    first.upload("2022", "2022-11-18");
    for (portfolio, server) in portfolios.iter().zip(servers.iter().cycle()) {
        server.put(&format!("{portfolio}?wait=60"), json!({"dataset": "d"})).ok();
    }
    let rows = prices("2022-11-18", "2022-12-09");
    let dates: Vec<_> = rows.lines().skip(1).map(|line| &line[..10]).collect();
    for (date, server) in dates.iter().zip(servers.iter().cycle()) {
        server.upload(date, date);
    }
    for portfolio in &portfolios {
        second.get(&format!("{portfolio}?wait=120")).ok();
        let issued = items(&first, &format!("{portfolio}/forecasts"));
        assert_eq!(issued.iter().rev().map(|forecast| forecast["as_of"].as_str().unwrap()).collect::<Vec<_>>(), dates);
        assert_eq!(items(&second, &format!("{portfolio}/fits")).len(), 2);
    }
}

#[test]
fn a_dump_restored_elsewhere_serves_the_same_forecasts() {
    let (source, target) = (Server::new(), Server::with(&["--no-worker"], &[]));
    source.upload("2022", "2022-12-27");
    source.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    target.sql("CREATE DATABASE restored");
    let programs = source.sql("SELECT setting FROM pg_config WHERE name = 'BINDIR'");
    let mut dump = Command::new(format!("{programs}/pg_dump"));
    let mut dump =
        dump.args(["--format=custom", &source.database_url("postgres")]).stdout(Stdio::piped()).spawn().unwrap();
    let (url, mut restore) = (target.database_url("restored"), Command::new(format!("{programs}/pg_restore")));
    assert!(
        restore.args(["--no-owner", "--dbname", &url]).stdin(dump.stdout.take().unwrap()).status().unwrap().success()
    );
    assert!(dump.wait().unwrap().success());

    let restored = Server::with(&[], &[("DATABASE_URL", &url)]);
    assert_eq!(restored.forecast(), source.forecast());
    let next = [&source, &restored].map(|server| (server.upload("2022-12-28", "2023"), server.forecast()).1);
    assert_eq!((&next[0]["weights"], &next[1]["as_of"]), (&next[1]["weights"], &json!("2022-12-28")));
}
