//! The memory that side tables and slow readers take.

use std::fmt::Write as _;
use std::io::{Read, Write};
use std::net::TcpStream;

use chrono::{Days, NaiveDate};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::support::{Server, assert_near};

const ASSETS: usize = 200;

fn date(day: u64) -> NaiveDate {
    NaiveDate::from_ymd_opt(2000, 1, 1).unwrap() + Days::new(day)
}

/// The dataset "d", whose rows begin on the day 2000.
fn upload_returns(server: &Server, rows: u64) {
    let mut random = StdRng::seed_from_u64(1);
    let mut file = (0..ASSETS).fold(String::from("date"), |header, asset| format!("{header},A{asset}"));
    for day in 2000..2000 + rows {
        write!(file, "\n{}", date(day)).unwrap();
        (0..ASSETS).for_each(|_| write!(file, ",{}", random.random_range(-0.02..0.02)).unwrap());
    }
    server.post("/v1/datasets/d/returns", file).ok();
}

/// One value a day, for each asset in turn.
fn sparse_table(days: std::ops::Range<u64>) -> String {
    let line = |day: u64| format!("{},A{},0.{}\n", date(day), day as usize % ASSETS, 1 + day % 7);
    "date,asset,value\n".to_string() + &days.map(line).collect::<String>()
}

#[test]
fn a_forecast_loads_only_the_tables_and_the_rows_that_it_needs() {
    let server = Server::with(&["--no-worker"], &[]);
    upload_returns(&server, 1000);
    let forecast = |strategy| {
        server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": strategy})).ok();
        let worker = server.worker();
        (server.forecast()["weights"].take(), worker.peak_mib())
    };
    let (_, without) = forecast(json!({}));
    for table in 0..63 {
        server.post(&format!("/v1/datasets/d/tables/t{table}"), sparse_table(1900..3100)).ok();
    }
    server.post("/v1/datasets/d/tables/long", sparse_table(0..40_000)).ok();
    let with_signal =
        |table: &str| json!({"objective": {"type": "mean-variance", "signals": [{"table": table, "half_life": 9}]}});
    let (weights, with) = forecast(with_signal("long"));
    assert!(2 * with < 3 * without, "{with} MiB, and {without} without side tables");
    assert_near(&weights, &forecast(with_signal("t0")).0, 0.0);

    // Thirty of those that it names do count.
    let strict = server.guest(&["--no-worker"], &[("WEIGHTCAST_MAX_JOB_MIB", "40")]);
    let signals: Vec<_> = (0..30).map(|table| json!({"table": format!("t{table}"), "half_life": 9})).collect();
    let put = |signals: &[_]| {
        strict.put(
            "/v1/portfolios/q",
            json!({"dataset": "d", "strategy": {"objective": {"type": "mean-variance", "signals": signals}}}),
        )
    };
    put(&signals[..1]).ok();
    put(&signals).refused(413, "too-large", &["side tables"]);
}

/// Reads the status line, and no more.
fn begin_reading(server: &Server, path: &str) -> (String, TcpStream) {
    let mut stream = TcpStream::connect(&server.url["http://".len()..]).unwrap();
    write!(stream, "GET {path} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n").unwrap();
    let mut status = [0; 12];
    stream.read_exact(&mut status).unwrap();
    (String::from_utf8_lossy(&status[9..]).into(), stream)
}

#[test]
fn slow_readers_hold_no_answer_in_memory_and_their_room_on_disk_is_bounded() {
    let server = Server::with(&[], &[("WEIGHTCAST_DOWNLOAD_MIB", "30"), ("WEIGHTCAST_CLIENT_TIMEOUT_SECONDS", "300")]);
    // The answer must be larger than a socket's buffers.
    upload_returns(&server, 2200);
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    let whole = server.get("/v1/datasets/d/returns").text;
    let before = server.process.peak_mib();
    let readers: Vec<_> = std::thread::scope(|scope| {
        let begun: Vec<_> =
            (0..100).map(|_| scope.spawn(|| begin_reading(&server, "/v1/datasets/d/returns"))).collect();
        server.forecast();
        begun.into_iter().map(|reader| reader.join().unwrap()).collect()
    });
    let all_mib = (readers.len() * whole.len()) >> 20;
    assert!(
        server.process.peak_mib() - before < all_mib / 3,
        "{} MiB for {all_mib}",
        server.process.peak_mib() - before
    );

    // These differ from each other, so each takes room of its own.
    let others: Vec<_> =
        (2001..2012).map(|day| begin_reading(&server, &format!("/v1/datasets/d/returns?from={}", date(day)))).collect();
    assert_eq!([&others[0].0, &others[10].0], ["200", "429"]);
    for (status, stream) in readers {
        assert!(status == "200" && std::io::read_to_string(stream).unwrap().ends_with(&whole));
    }
}
