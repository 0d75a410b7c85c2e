//! Requests that are repeated, crossed with another client's, or unsound.

use serde_json::{Value, json};

use crate::support::{Reply, Server};

const PORTFOLIO: &str = "/v1/portfolios/p?wait=60";
const HOLDINGS: &str = "/v1/portfolios/p/holdings";

fn etag(reply: Reply) -> String {
    assert!(reply.status < 300, "{}", reply.text);
    reply.headers["etag"].to_str().unwrap().into()
}

fn with_costs() -> (Server, Value) {
    let server = Server::new();
    server.upload("2021", "2022-12-27");
    (server, json!({"dataset": "d", "strategy": {"costs": {"type": "proportional", "bps": 10}}}))
}

#[test]
fn a_portfolio_is_replaced_only_by_one_who_has_seen_it() {
    let (server, mut definition) = with_costs();
    let put = |header, tag: &str, body: &Value| server.send("PUT", PORTFOLIO, &[(header, tag)], body.to_string());
    let get = |tag: &str| server.send("GET", PORTFOLIO, &[("if-none-match", tag)], "").status;
    put("if-match", "*", &definition).refused(412, "precondition-failed", &[]);
    let first = etag(put("if-none-match", "*", &definition));
    put("if-none-match", "*", &definition).refused(412, "precondition-failed", &[]);
    assert_eq!((etag(server.put(PORTFOLIO, &definition)), get(&first)), (first.clone(), 304));

    // A new forecast changes the answer, and not what was put.
    server.upload("2022-12-28", "2023");
    assert_eq!(get(&first), 200);
    definition["price_check"] = json!("warn");
    let second = etag(put("if-match", &format!("\"other\", {first}"), &definition));
    definition["max_age_days"] = json!(3);
    put("if-match", &first, &definition).refused(412, "precondition-failed", &["GET it again"]);
    assert_eq!(etag(server.get(PORTFOLIO)), second);

    let delete = |tag: &str| server.send("DELETE", "/v1/portfolios/p", &[("if-match", tag)], "").status;
    assert_eq!([delete(&first), delete(&second)], [412, 204]);
}

#[test]
fn of_two_clients_that_put_holdings_one_is_told() {
    let (server, definition) = with_costs();
    server.put(PORTFOLIO, definition).ok();
    let holdings = |share: f64| json!({"weights": {"KO": share}}).to_string();
    let first = etag(server.send("PUT", HOLDINGS, &[("if-none-match", "*")], holdings(1.0)));
    let issued = server.forecast()["id"].take();
    assert_eq!((etag(server.put(HOLDINGS, holdings(1.0))), &server.forecast()["id"]), (first.clone(), &issued));
    assert_eq!(server.send("GET", HOLDINGS, &[("if-none-match", &first)], "").status, 304);

    let other = server.guest(&["--no-worker"], &[]);
    let put = |server: &Server, share| server.send("PUT", HOLDINGS, &[("if-match", &first)], holdings(share)).status;
    let statuses = std::thread::scope(|scope| {
        [scope.spawn(|| put(&server, 0.9)), scope.spawn(|| put(&other, 0.8))].map(|client| client.join().unwrap())
    });
    let kept = server.get(HOLDINGS).ok()["weights"]["KO"].as_f64().unwrap();
    assert_eq!(statuses, if kept == 0.9 { [200, 412] } else { [412, 200] });
    assert_eq!(server.send("DELETE", HOLDINGS, &[("if-match", &first)], "").status, 412);
}

#[test]
fn a_refit_that_is_retried_is_made_once() {
    let (server, definition) = with_costs();
    server.put(PORTFOLIO, definition).ok();
    for (key, fits) in [("a", 2), ("a", 2), ("b", 3), ("a", 3)] {
        server.send("POST", "/v1/portfolios/p/fits?wait=60", &[("idempotency-key", key)], "").ok();
        assert_eq!(server.items("/v1/portfolios/p/fits").len(), fits);
    }
}

#[test]
fn a_repeated_key_a_nul_or_a_huge_name_is_refused_in_every_request() {
    let (server, definition) = with_costs();
    let stored = server.put(PORTFOLIO, definition).ok();
    for (method, path, body) in [
        ("PUT", HOLDINGS, r#"{"positions": {"KO": 100, "KO": 20}, "prices": {"KO": 1}}"#),
        ("PUT", HOLDINGS, r#"{"weights": {"KO": 0.5, "K\u004f": 0.2}}"#),
        (
            "PUT",
            PORTFOLIO,
            r#"{"dataset": "d", "strategy": {"objective": {"type": "risk-parity", "budgets": {"KO": 1, "KO": 2, "*": 1}}}}"#,
        ),
        ("POST", "/v1/portfolios/p/orders", r#"{"prices": {"KO": 60, "KO": 6}}"#),
        ("POST", "/v1/portfolios/p/risk", r#"{"weights": {"KO": 0.5, "KO": 0.5}}"#),
        ("POST", "/v1/backtests", r#"{"dataset": "d", "strategies": {"KO": {}, "KO": {"window": 99}}}"#),
    ] {
        server.send(method, path, &[], body).refused(400, "invalid-request", &["\"KO\" comes twice"]);
    }
    for path in ["returns", "tables/sizes"] {
        let file = r#"[{"date": "2023-01-03", "KO": 0.01, "KO": 0.02}]"#;
        server.post(&format!("/v1/datasets/d/{path}"), file).refused(422, "invalid-data", &["\"KO\" comes twice"]);
    }
    for (name, fault) in [("a\0b".to_string(), "NUL"), ("a".repeat(1 << 20), "over 1000 characters")] {
        let strategy = json!({"constraints": {"groups": [{"name": name, "assets": ["KO"], "max": 1}]}});
        let place = "strategy.constraints.groups[0].name";
        server.put(PORTFOLIO, json!({"dataset": "d", "strategy": strategy})).refused(
            400,
            "invalid-request",
            &[fault, place],
        );
        let refusal = server.put(HOLDINGS, json!({"weights": {name: "x"}}));
        assert!(refusal.text.len() < 1000);
        refusal.refused(400, "invalid-request", &[fault]);
    }
    assert_eq!(server.get(PORTFOLIO).ok(), stored);
}
