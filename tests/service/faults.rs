//! Processes that die, and processes that share one database.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use rustix::process::Signal;
use serde_json::json;

use crate::backtests::long_backtest;
use crate::support::{IMPATIENT, Server, eventually, numbers, prices, request};

/// The batch's five rows of returns, for three assets.
fn batch(number: usize) -> String {
    let dates = chrono::NaiveDate::default().iter_days().skip(5 * number).take(5);
    dates.fold("date,A,B,C\n".into(), |text, date| text + &format!("{date},0.01,-0.02,0.00{number}1\n"))
}

#[test]
fn another_worker_finishes_the_fit_of_a_killed_one() {
    let server = Server::with(&["--no-worker"], &[]);
    server.upload("2019", "2023");
    let mut doomed = server.worker_with(&[IMPATIENT]);
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": {"model": {"type": "tvp"}}})).ok();
    eventually("the fit runs", || server.get("/v1/jobs").ok()["items"][0]["status"] == "running");
    doomed.signal(Signal::KILL);
    let _other = server.worker_with(&[IMPATIENT]);
    server.get("/v1/portfolios/p/forecast").refused(409, "not-ready", &[]);
    assert_eq!(server.forecast()["stale"], false);
    assert_eq!((server.items("/v1/portfolios/p/fits").len(), server.items("/v1/portfolios/p/forecasts").len()), (1, 1));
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
    let server = owner.guest(&[], &[]);
    server.upload("2022", "2022-12-27");
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    let paused = owner.process.pause();
    owner.signal_postgres(Signal::QUIT);
    eventually("the outage shows", || server.get("/readyz").status == 503);
    server.get("/v1/portfolios/p/forecast").refused(503, "database-unavailable", &[]);
    assert_eq!(server.get("/healthz").status, 200);
    let metrics = server.get("/metrics");
    assert!(metrics.status == 200 && metrics.text.contains("weightcast_database_up 0"), "{}", metrics.text);
    drop(paused);
    eventually("it recovers", || server.get("/readyz").status == 200);
    server.upload("2022-12-28", "2023");
    assert_eq!(server.forecast()["as_of"], "2022-12-28");
}

#[test]
fn writers_behind_a_lock_take_one_connection_and_all_land() {
    let server = &Server::with(&["--demo"], &[]);
    server.post("/v1/datasets/d/returns", batch(0)).ok();
    let lock = server.hold("SELECT FROM datasets WHERE name = 'd' FOR UPDATE");
    let mut versions: Vec<_> = std::thread::scope(|scope| {
        let uploads: Vec<_> =
            (1..=48).map(|i| scope.spawn(move || server.post("/v1/datasets/d/returns", batch(i)).ok())).collect();
        eventually("a writer waits", || server.sessions_waiting_for_a_lock() > 0);
        server.get("/v1/portfolios/example/forecast?wait=60").ok();
        server.post("/v1/datasets/other/returns", batch(0)).ok();
        assert_eq!(server.sessions_waiting_for_a_lock(), 1);
        drop(lock);
        uploads.into_iter().map(|upload| upload.join().unwrap()["version"].as_u64().unwrap()).collect()
    });
    versions.sort();
    assert!(versions.into_iter().eq(2..=49));
    assert_eq!(server.get("/v1/datasets/d").ok()["rows"], 5 * 49);
}

#[test]
fn a_frozen_server_loses_its_lock_and_its_upload() {
    let healthy = Server::new();
    let frozen = healthy.guest(&["--no-worker"], &[IMPATIENT]);
    healthy.post("/v1/datasets/d/returns", batch(0)).ok();
    // This stops an upload after it has locked its dataset.
    let obstacle = healthy.hold("LOCK dataset_patches IN SHARE MODE");
    std::thread::scope(|scope| {
        let stuck = scope.spawn(|| frozen.post("/v1/datasets/d/returns", batch(1)));
        eventually("it has the dataset", || healthy.sessions_waiting_for_a_lock() > 0);
        let paused = frozen.process.pause();
        drop(obstacle);
        assert_eq!(healthy.post("/v1/datasets/d/returns", batch(2)).ok()["version"], 2);
        drop(paused);
        stuck.join().unwrap().refused(503, "database-unavailable", &["try again"]);
    });
    assert_eq!(frozen.post("/v1/datasets/d/returns", batch(1)).ok()["rows"], 15);
}

#[test]
fn a_server_that_freezes_while_it_reads_loses_its_lock_too_whatever_its_name() {
    let healthy = Server::with(&[], &[IMPATIENT]);
    let named = healthy.database_url("postgres") + "&application_name=desk";
    let frozen = Server::with(&["--no-worker"], &[("DATABASE_URL", &named)]);
    healthy.upload("2013", "2022-12-27");
    let obstacle = healthy.hold("LOCK dataset_patches");
    std::thread::scope(|scope| {
        let stuck = scope.spawn(|| frozen.post("/v1/datasets/d/returns?values=prices", prices("2013", "2023")));
        eventually("it has the dataset", || healthy.sessions_waiting_for_a_lock() > 0);
        let paused = frozen.process.pause();
        drop(obstacle);
        let last_day = || healthy.post("/v1/datasets/d/returns?values=prices", prices("2022-12-28", "2023"));
        assert!((0..3).any(|_| last_day().status == 200));
        drop(paused);
        assert_eq!(stuck.join().unwrap().status, 503);
    });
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
    eventually("each lane beats", || server.sql(&beating) == "3");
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
        let issued = first.items(&format!("{portfolio}/forecasts"));
        assert_eq!(issued.iter().rev().map(|forecast| forecast["as_of"].as_str().unwrap()).collect::<Vec<_>>(), dates);
        assert_eq!(second.items(&format!("{portfolio}/fits")).len(), 2);
    }
}
