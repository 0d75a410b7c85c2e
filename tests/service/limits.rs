//! Limits, retries, caching and metrics.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::backtests::long_backtest;
use crate::support::{Server, prices};

#[test]
fn each_limit_refuses_by_name_and_stores_nothing() {
    let limits = [
        ("BODY_MIB", "1"),
        ("ASSETS", "20"),
        ("ROWS", "600"),
        ("STRATEGIES", "2"),
        ("JOB_MIB", "2"),
        ("JSON_VALUES", "999"),
    ];
    let limits = limits.map(|(name, value)| (format!("WEIGHTCAST_MAX_{name}"), value));
    let server = Server::with(&[], &limits.each_ref().map(|(name, value)| (name.as_str(), *value)));
    server.upload("2021", "2023");
    let upload = |body: &[u8]| server.send("POST", "/v1/datasets/d/returns?values=prices", &[], body);
    upload(&vec![b'1'; 20 << 20]).refused(413, "too-large", &["max_body_mib"]);
    let mut bomb = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    bomb.write_all(&vec![b'1'; 20 << 20]).unwrap();
    upload(&bomb.finish().unwrap()).refused(413, "too-large", &["max_body_mib"]);
    upload(b"date,NEW\n2022-12-27,10\n2022-12-28,11\n").refused(413, "too-large", &["max_assets"]);
    upload(prices("2020", "2021-02").as_bytes()).refused(413, "too-large", &["max_rows"]);
    assert_eq!(server.get("/v1/datasets/d").ok()["version"], 1);

    let backtest = |strategies| server.post("/v1/backtests", json!({"dataset": "d", "strategies": strategies}));
    backtest(json!({"a": {}, "b": {}, "c": {}})).refused(413, "too-large", &["max_strategies"]);
    backtest(json!({"a": {"window": 250, "model": {"type": "atvgl"}}})).refused(413, "too-large", &["max_job_mib"]);
    backtest((0..40).fold(json!(1), |inner, _| json!([inner]))).refused(413, "too-large", &["max_nesting"]);
    backtest(json!(vec![0; 1000])).refused(413, "too-large", &["max_json_values"]);
    assert_eq!(server.get("/v1/backtests").ok()["items"], json!([]));
}

#[test]
fn a_retry_gets_the_same_run_even_when_the_queue_is_full() {
    let server = Server::with(&["--no-worker"], &[("WEIGHTCAST_MAX_QUEUED_RUNS", "1")]);
    server.upload("2013", "2023");
    let submit = |key, body: String| server.send("POST", "/v1/backtests", &[("idempotency-key", key)], body);
    let ids = std::thread::scope(|scope| {
        [(); 4]
            .map(|()| scope.spawn(|| submit("k", long_backtest().to_string()).ok()["id"].take()))
            .map(|id| id.join().unwrap())
    });
    assert!(ids.iter().all(|id| *id == ids[0]), "{ids:?}");
    submit("k", json!({"dataset": "d"}).to_string()).refused(422, "key-reused", &["new key"]);
    submit("other", long_backtest().to_string()).refused(429, "queue-full", &["max_queued_runs"]);
}

#[test]
fn slow_clients_are_cut_off() {
    let server = Server::with(&[], &[("WEIGHTCAST_CLIENT_TIMEOUT_SECONDS", "1")]);
    let answer = |begun: &str| {
        let (mut stream, mut answer) = (TcpStream::connect(&server.url["http://".len()..]).unwrap(), String::new());
        stream.set_read_timeout(Some(std::time::Duration::from_secs(20))).unwrap();
        stream.write_all(begun.as_bytes()).and_then(|()| stream.read_to_string(&mut answer)).unwrap();
        answer
    };
    assert_eq!(answer("GET /v1/datasets HT"), "");
    let upload = "POST /v1/datasets/d/returns HTTP/1.1\r\nhost: localhost\r\ncontent-length: 99\r\n\r\ndate,A\n2024-01-02,0.01\n";
    assert!(answer(upload).starts_with("HTTP/1.1 408"));
    server.get("/v1/datasets/d").refused(404, "not-found", &[]);
}

#[test]
fn the_etag_and_the_metrics_follow_the_forecast() {
    let server = Server::with(&["--no-worker"], &[]);
    server.upload("2022", "2022-12-27");
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": {"model": {"type": "sample"}}})).ok();
    let worker = server.worker();
    let first = server.get("/v1/portfolios/p/forecast?wait=60");
    drop(worker);
    let again = || {
        server.send(
            "GET",
            "/v1/portfolios/p/forecast",
            &[("if-none-match", first.headers["etag"].to_str().unwrap())],
            "",
        )
    };
    let metric = |name: &str| {
        let (text, name) = (server.get("/metrics").text, format!("weightcast_{name} "));
        text.lines().find_map(|line| line.strip_prefix(&name)).expect(&text).parse::<f64>().unwrap()
    };
    assert_eq!((again().status, again().text.as_str()), (304, ""));
    assert!((0.0..600.0).contains(&metric("forecast_age_seconds{portfolio=\"p\"}")));
    assert_eq!(metric("forecast_stale{portfolio=\"p\"}") + metric("failed_fits_total{portfolio=\"p\"}"), 0.0);

    // A twin makes the sample covariance singular.
    let twin = prices("2022", "2022-12-27").replace("AAPL", "TWIN");
    server.post("/v1/datasets/d/returns?values=prices", twin).ok();
    assert_eq!(again().ok()["stale"], true);
    assert_eq!(metric("jobs{kind=\"forecast\",status=\"queued\"}"), 1.0);
    let _worker = server.worker();
    server.forecast();
    assert_eq!(metric("forecast_stale{portfolio=\"p\"}") * metric("failed_fits_total{portfolio=\"p\"}"), 1.0);
}

#[test]
fn a_packed_answer_has_a_tag_of_its_own() {
    let server = Server::new();
    server.upload("2022", "2022-12-27");
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
    let ask = |encoding: &str, known: &str| {
        let request = agent.get(format!("{}/v1/portfolios/p/forecast", server.url));
        let answer = request.header("accept-encoding", encoding).header("if-none-match", known).call().unwrap();
        let header = |name: &str| {
            answer.headers().get_all(name).iter().map(|value| value.to_str().unwrap()).collect::<Vec<_>>().join(", ")
        };
        (answer.status().as_u16(), header("etag"), header("vary"))
    };
    let [plain, packed] = ["identity", "gzip"].map(|encoding| {
        let (status, tag, vary) = ask(encoding, "\"none\"");
        assert_eq!((status, vary.as_str()), (200, "accept, accept-encoding"));
        assert!(!tag.contains(','), "{tag}");
        assert_eq!(ask(encoding, &tag), (304, tag.clone(), vary));
        tag
    });
    assert_ne!(plain, packed);
}

#[test]
fn an_idle_connection_outlasts_the_limit_on_headers() {
    let server = Server::with(&[], &[("WEIGHTCAST_CLIENT_TIMEOUT_SECONDS", "1")]);
    let connect = || TcpStream::connect(&server.url["http://".len()..]).unwrap();
    let mut idle = connect();
    idle.set_read_timeout(Some(std::time::Duration::from_secs(20))).unwrap();
    for _ in 0..2 {
        idle.write_all(b"GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n").unwrap();
        let mut answer = [0; 1000];
        assert!(idle.read(&mut answer).unwrap() > 0 && answer.starts_with(b"HTTP/1.1 200"));
        // Each of these is cut off after the limit.
        (0..2).for_each(|_| drop(std::io::read_to_string(connect())));
    }
    idle.write_all(b"GET /hea").unwrap();
    assert_eq!(std::io::read_to_string(idle).unwrap(), "");
}

#[test]
fn answers_follow_the_qualities_of_accept_and_are_packed_on_request() {
    let server = Server::with(&["--no-worker"], &[]);
    server.upload("2022", "2023");
    for (accept, expected) in [
        ("text/csv;q=0.1, application/json", "application/json"),
        ("application/json; q=0.5, text/*", "text/csv"),
        ("text/csv;q=0", "application/json"),
        ("*/*, text/csv", "text/csv"),
        ("text/html,*/*;q=0.8", "application/json"),
    ] {
        let reply = server.send("GET", "/v1/datasets/d/returns", &[("accept", accept)], "");
        assert!(reply.headers["content-type"].to_str().unwrap().starts_with(expected), "{accept}");
    }
    let url = format!("{}/v1/datasets/d/returns", server.url);
    let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
    let packed = agent.get(url).header("accept-encoding", "gzip").call().unwrap().into_body().into_reader();
    let unpacked = std::io::read_to_string(flate2::read::GzDecoder::new(packed)).unwrap();
    assert!(unpacked == server.get("/v1/datasets/d/returns").text);
}

#[cfg(target_os = "linux")]
#[test]
fn uploads_that_wait_take_no_memory() {
    let server = &Server::with(&["--no-worker"], &[("WEIGHTCAST_WRITE_SLOTS", "1")]);
    server.upload("2022", "2022-06");
    let peak_mib = || server.process.peak_mib();
    let before = peak_mib();
    let body = &[b"%PDF-1.7\n", &vec![0; 16 << 20][..]].concat();
    let lock = server.hold("SELECT FROM datasets FOR UPDATE");
    std::thread::scope(|scope| {
        scope.spawn(|| server.upload("2022-06", "2023"));
        crate::support::eventually("the slot is taken", || server.sessions_waiting_for_a_lock() > 0);
        for i in 0..20 {
            scope.spawn(move || {
                server.send("POST", &format!("/v1/datasets/d{i}/returns"), &[], body).refused(
                    422,
                    "invalid-data",
                    &["PDF"],
                )
            });
        }
        let spooled = || {
            let files = std::fs::read_dir(format!("/proc/{}/fd", server.process.id())).unwrap();
            files
                .filter(|file| {
                    std::fs::metadata(file.as_ref().unwrap().path()).is_ok_and(|found| found.len() == body.len() as u64)
                })
                .count()
        };
        crate::support::eventually("all are on disk", || spooled() == 20);
        drop(lock);
    });
    assert!(peak_mib() - before < 20 * 16 / 3, "{} MiB", peak_mib() - before);
}
