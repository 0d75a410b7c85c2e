//! Server-sent events.

use std::io::{BufRead, BufReader};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::backup::{run, succeeds};
use crate::support::{Server, eventually, prices};

#[derive(Clone, Debug, PartialEq)]
struct Event {
    id: String,
    kind: String,
    data: Value,
}

/// The stream, from its `ready` on.
fn listen(server: &Server, query: &str, last_id: Option<&str>) -> impl Iterator<Item = Event> + use<> {
    let config = ureq::Agent::config_builder().proxy(None).timeout_global(Some(std::time::Duration::from_secs(120)));
    let request = config.build().new_agent().get(format!("{}/v1/events{query}", server.url));
    let request = last_id.into_iter().fold(request, |request, id| request.header("last-event-id", id));
    let mut lines = BufReader::new(request.call().unwrap().into_body().into_reader()).lines().map_while(Result::ok);
    let mut field = move |name: &str| lines.find_map(|line| line.strip_prefix(name).map(String::from));
    std::iter::from_fn(move || {
        Some(Event { id: field("id: ")?, kind: field("event: ")?, data: field("data: ")?.parse().unwrap() })
    })
}

#[test]
fn a_listener_resumes_on_another_server_across_a_restart_with_nothing_missed() {
    let mut first = Server::new();
    let second = Server::on(first.directory.clone(), &[], &[]);
    first.upload("2022", "2022-11-30");
    let mut early = listen(&first, "", None);
    assert_eq!(early.next().unwrap().kind, "ready");
    let throughout = listen(&second, "", None);
    for number in 0..10 {
        first.put(&format!("/v1/portfolios/p{number}"), json!({"dataset": "d"})).ok();
    }
    first.get("/v1/jobs?wait=120").ok();
    let mut heard: Vec<Event> = early.by_ref().take(7).collect();
    first.upload("2022-12-01", "2022-12-02");
    first.process.signal(Signal::TERM);
    let postgres = second.postgres(0);
    second.signal_postgres(Signal::QUIT);
    eventually("it is back", || second.get("/readyz").status == 200 && second.postgres(0) != postgres);
    eventually("a row is taken", || {
        second.post("/v1/datasets/d/returns?values=prices", prices("2022-12-05", "2022-12-05")).status == 200
    });

    heard.extend(listen(&second, "", Some(&heard[6].id)).skip(1).take(40 - 7));
    assert_eq!(heard, throughout.skip(1).take(40).collect::<Vec<_>>());
    for number in 0..10 {
        let own = heard.iter().filter(|event| event.data["portfolio"] == format!("p{number}"));
        let issued = second.items(&format!("/v1/portfolios/p{number}/forecasts"));
        assert!(own.map(|event| &event.data["forecast_id"]).eq(issued.iter().rev().map(|forecast| &forecast["id"])));
    }
    assert_eq!(listen(&second, "?wait=0", Some(&heard[39].id)).count(), 1);
    second.send("GET", "/v1/events", &[("last-event-id", "99999")], "").refused(400, "invalid-request", &["restored"]);
}

#[test]
fn many_idle_listeners_hold_no_connection_and_hear_of_failures_and_runs() {
    let server = Server::with(&[], &[("WEIGHTCAST_DATABASE_CONNECTIONS", "3")]);
    let listeners: Vec<_> = (0..100).map(|_| listen(&server, "", None)).collect();
    server.upload("2022", "2022-12-27");
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": {"model": {"type": "sample"}}})).ok();
    // A twin makes the sample covariance singular.
    server.post("/v1/datasets/d/returns?values=prices", prices("2022", "2022-12-27").replace("AAPL", "TWIN")).ok();
    server.forecast();
    server.post("/v1/backtests", json!({"dataset": "d", "strategies": {"a": {"window": 200}}})).ok();
    for listener in listeners {
        let heard: Vec<Event> = listener.take(4).collect();
        let kinds: Vec<&str> = heard.iter().map(|event| event.kind.as_str()).collect();
        assert_eq!(kinds, ["ready", "forecast-issued", "fit-failed", "run-finished"]);
        assert_eq!([&heard[2].data["failure"]["code"], &heard[3].data["status"]], ["fit-failed", "succeeded"]);
    }

    server.sql("UPDATE events SET created_at = now() - interval '9 days' WHERE kind <> 'run-finished'");
    let _worker = server.worker_with(&[("WEIGHTCAST_KEEP_FORECASTS_DAYS", "7")]);
    let kinds = || listen(&server, "?after=0&wait=0", None).map(|event| event.kind).collect::<Vec<_>>();
    eventually("the gap is marked", || kinds() == ["ready", "events-expired", "run-finished"]);
}

#[test]
fn after_a_restore_a_listener_is_told_to_read_afresh() {
    let source = Server::new();
    source.upload("2022", "2022-12-20");
    source.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("backup.zip");
    succeeds(run("backup", &file, source.directory.path(), ""));
    source.upload("2022-12-21", "2022-12-22");
    source.forecast();
    let known = listen(&source, "?after=0&wait=0", None).last().unwrap().id;

    let directory = std::sync::Arc::new(tempfile::tempdir().unwrap());
    succeeds(run("restore", &file, directory.path(), ""));
    let restored = Server::on(directory, &[], &[]);
    restored.upload("2022-12-21", "2022-12-27");
    restored.forecast();
    let kinds = |known: &str| listen(&restored, "?wait=0", Some(known)).map(|event| event.kind).collect::<Vec<_>>();
    assert_eq!(kinds(&known), [&["ready", "events-expired"][..], &["forecast-issued"; 4]].concat());

    // Postgres's own tools leave the origin of another database.
    let known = listen(&restored, "?wait=0", None).last().unwrap().id;
    restored.sql("UPDATE event_origin SET origin = 'another cluster'");
    let _worker = restored.worker();
    eventually("the gap is marked", || kinds(&known) == ["ready", "events-expired"]);
}

#[test]
fn an_event_source_is_never_given_a_status_that_would_stop_it() {
    let owner = Server::new();
    let server = owner.guest(&["--no-worker"], &[]);
    let as_event_source = |known: &str| {
        server.send("GET", "/v1/events?wait=0", &[("accept", "text/event-stream"), ("last-event-id", known)], "")
    };
    assert!(as_event_source("99999").text.contains("event: events-expired"));
    // Its owner would start Postgres again.
    let paused = owner.process.pause();
    owner.signal_postgres(Signal::QUIT);
    eventually("it is away", || server.get("/v1/events?wait=0").status == 503);
    let reply = as_event_source("0");
    assert_eq!((reply.status, &reply.headers["content-type"]), (200, &"text/event-stream".parse().unwrap()));
    assert!(reply.text.starts_with("retry:"), "{}", reply.text);
    drop(paused);
}
