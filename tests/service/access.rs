//! Keys, and foreign web pages.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use crate::support::{Server, prices, weightcast};

pub fn keys(server: &Server, arguments: &[&str]) -> String {
    let output =
        weightcast().arg("keys").args(arguments).arg("--data-dir").arg(server.directory.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().into()
}

/// Each method and path of the spec.
fn operations(spec: &str) -> Vec<(String, String)> {
    let (mut path, mut all) = (String::new(), Vec::new());
    for line in spec.lines().filter_map(|line| line.strip_suffix(':')) {
        if line.starts_with("  /") {
            path = line.trim().replace("{name}", "x").replace("{id}", "1").replace(['{', '}'], "");
        } else if ["    get", "    post", "    put", "    delete"].contains(&line) {
            all.push((line.trim().to_uppercase(), path.clone()));
        }
    }
    all
}

#[test]
fn every_route_but_the_probes_needs_a_key_of_the_right_scope() {
    let server = Server::new();
    assert_eq!(server.get("/v1/datasets").status, 200);
    let revoked = keys(&server, &["create", "--name", "old"]);
    keys(&server, &["revoke", "old"]);
    server.get("/v1/datasets").refused(401, "unauthorized", &["Bearer"]);
    let (read, write) = (keys(&server, &["create", "--scope", "read"]), keys(&server, &["create"]));

    let trade = keys(&server, &["create", "--scope", "trade"]);

    let spec = server.get("/openapi.yaml").text;
    assert_eq!(operations(&spec).len(), spec.matches("operationId").count());
    for (method, path) in operations(&spec) {
        let path = path.replace("/events", "/events?wait=0");
        let with = |key: &str| server.send(&method, &path, &[("authorization", &format!("Bearer {key}"))], "").status;
        let bare = server.send(&method, &path, &[], "").status;
        let found = [bare, with("wrong"), with(&revoked), with(&read), with(&trade), with(&write)];
        let answer = found[5];
        let expected = match (method.as_str(), path.rsplit('/').next().unwrap()) {
            (_, "healthz" | "readyz") => [200; 6],
            ("GET", _) | ("POST", "risk" | "allocation") => [401, 401, 401, answer, answer, answer],
            ("PUT", "holdings") | ("POST", "orders") => [401, 401, 401, 403, answer, answer],
            _ => [401, 401, 401, 403, 403, answer],
        };
        assert!(found == expected && ![401, 403].contains(&answer) && answer < 500, "{method} {path}: {found:?}");
    }

    assert!(server.get("/").headers["www-authenticate"].to_str().unwrap().starts_with("Basic"));
    let basic = format!("Basic {}", BASE64_STANDARD.encode(format!("anyone:{read}")));
    assert_eq!(
        (server.send("GET", "/", &[("authorization", &basic)], "").status, server.get("/docs").status),
        (200, 200)
    );
    let (listed, stored) = (keys(&server, &["list"]), server.sql("SELECT string_agg(k::text, '') FROM api_keys k"));
    assert!(listed.lines().count() == 5 && !listed.contains(&write) && !stored.contains(&write[3..]), "{listed}");
}

#[test]
fn a_foreign_page_can_neither_read_nor_write() {
    let server = Server::new();
    let upload = |headers: &[(&str, &str)]| {
        server.send("POST", "/v1/datasets/d/returns?values=prices", headers, prices("2022-12", "2023"))
    };
    upload(&[("origin", "https://foreign.example")]).refused(403, "forbidden", &["another site"]);
    upload(&[("origin", "null")]).refused(403, "forbidden", &[]);
    upload(&[("sec-fetch-site", "same-site"), ("sec-fetch-mode", "navigate")]).refused(403, "forbidden", &[]);
    server.send("GET", "/v1/datasets", &[("host", "localhost.foreign.example")], "").refused(
        403,
        "forbidden",
        &["Host"],
    );
    server.send("POST", "/datasets", &[("sec-fetch-site", "cross-site"), ("sec-fetch-mode", "navigate")], "").refused(
        403,
        "forbidden",
        &[],
    );
    let from_afar =
        |mode| server.send("GET", "/", &[("sec-fetch-site", "cross-site"), ("sec-fetch-mode", mode)], "").status;
    assert_eq!((from_afar("no-cors"), from_afar("navigate")), (403, 200));
    assert_eq!(server.get("/v1/datasets").ok()["items"], json!([]));
    upload(&[("origin", &server.url)]).ok();
}

#[test]
fn without_a_key_it_listens_on_loopback_only() {
    let directory = tempfile::TempDir::new().unwrap();
    let output =
        weightcast().args(["serve", "--listen", "0.0.0.0:0", "--data-dir"]).arg(directory.path()).output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("WEIGHTCAST_API_KEY"));
}

#[test]
fn the_log_is_json_with_request_ids_and_without_secrets() {
    const KEY: &str = "a-key-that-must-not-be-logged";
    let server = Server::with(&["--demo"], &[("WEIGHTCAST_API_KEY", KEY), ("WEIGHTCAST_LOG", "debug")]);
    let headers = [("authorization", &*format!("Bearer {KEY}")), ("x-request-id", "mine"), ("host", "desk.example")];
    let reply = server.send("GET", "/v1/portfolios/example", &headers, "");
    assert_eq!((reply.status, &reply.headers["x-request-id"]), (200, &"mine".parse().unwrap()));
    let refused = server.get(&format!("/v1/portfolios?key={KEY}"));
    let log = server.process.log();
    let lines: Vec<serde_json::Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let status = |id: &str| lines.iter().find(|line| line["request_id"] == id).unwrap()["status"].clone();
    assert_eq!((status("mine"), status(refused.headers["x-request-id"].to_str().unwrap())), (json!(200), json!(401)));
    assert!(!log.contains(KEY));
}

#[test]
fn without_a_key_a_proxy_is_turned_away() {
    let server = Server::new();
    server.send("GET", "/v1/datasets", &[("x-forwarded-for", "192.0.2.1")], "").refused(403, "forbidden", &["proxy"]);
    let mut nginx = std::net::TcpStream::connect(&server.url["http://".len()..]).unwrap();
    nginx.write_all(b"GET /v1/datasets HTTP/1.0\r\nHost: 127.0.0.1\r\nConnection: close\r\n\r\n").unwrap();
    assert!(std::io::read_to_string(nginx).unwrap().contains("through a proxy"));
    let key = format!("Bearer {}", keys(&server, &["create"]));
    server.send("GET", "/v1/datasets", &[("x-forwarded-for", "192.0.2.1"), ("authorization", &key)], "").ok();
}

#[test]
fn a_key_is_not_made_in_the_wrong_directory() {
    let folder = tempfile::tempdir().unwrap();
    let create =
        |path: &std::path::Path| weightcast().args(["keys", "create", "--data-dir"]).arg(path).output().unwrap();
    let wrong = create(&folder.path().join("misspelt"));
    assert!(!wrong.status.success() && String::from_utf8_lossy(&wrong.stderr).contains("there is no database"));
    let new = create(folder.path());
    assert!(new.status.success() && String::from_utf8_lossy(&new.stderr).contains("no service uses it yet"));
}
