//! A database of each release opens whole, and its portfolios go on as they would have.

use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::backup::{run, succeeds};
use crate::support::{Release, Reply, Server, codes};

/// The settings whose default for a new strategy is no longer the first release's, as a model (or `*`)
/// and the path of a field. Each is in the changelog.
const CHANGED_DEFAULTS: &[(&str, &str)] = &[
    ("auto", "model"),
    ("*", "risk_model"),
    ("*", "borrowed_covariance"),
    ("*", "universe"),
    ("tvp", "model/persistence_prior"),
    ("tvp", "model/standardise"),
    ("atvgl", "model/standardise"),
    ("atvgl", "model/tune_for"),
    ("dcc", "model/pool_sluggish"),
];

/// The models whose reported risk was wrong in the first release, and is corrected for stored strategies too.
const CORRECTED_RISK: &[&str] =
    &["equal", "rls-ef", "rls-ref", "gas", "tvp", "garch-markov", "wishart", "volatility-timing"];

/// Today's service on a release's database.
struct Upgraded {
    /// Whether it is 0.1.0, some of whose results have since been corrected.
    is_first: bool,
    server: Server,
    /// Runs the Postgres, and so is dropped last.
    owner: Server,
    answers: Value,
}

impl Upgraded {
    /// `change` is SQL that runs on the restored database before today's service first sees it.
    fn from(release: &Release, change: &str) -> Self {
        let owner = Server::with(&["--no-worker"], &[]);
        owner.sql("CREATE DATABASE released");
        let url = owner.database_url("released");
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let mut db = PgConnection::connect(&url).await.unwrap();
            sqlx::raw_sql(AssertSqlSafe(release.read("database.sql.gz") + change)).execute(&mut db).await.unwrap();
        });
        let answers = serde_json::from_str(&release.read("answers.json.gz")).unwrap();
        let backup = owner.directory.path().join("backup.zip");
        succeeds(run("backup", &backup, owner.directory.path(), &url));
        Self {
            server: Server::with(&[], &[("DATABASE_URL", &url)]),
            owner,
            answers,
            is_first: release.0.ends_with("0.1.0"),
        }
    }

    /// The same from the backup that was made before the upgrade.
    fn restored(self) -> Self {
        let directory = std::sync::Arc::new(tempfile::tempdir().unwrap());
        succeeds(run("restore", &self.owner.directory.path().join("backup.zip"), directory.path(), ""));
        Self { server: Server::on(directory, &[], &[]), ..self }
    }

    fn send(&self, method: &str, path: &str, body: &Value) -> Reply {
        let key = format!("Bearer {}", self.answers["key"].as_str().unwrap());
        let body = match body {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            document => document.to_string(),
        };
        self.server.send(method, path, &[("authorization", &key)], body)
    }

    fn get(&self, path: &str) -> Reply {
        self.send("GET", path, &Value::Null)
    }

    /// Each request of a part of the answers: its path, today's answer and the release's.
    fn replay(&self, part: &str) -> impl Iterator<Item = (&str, Value, &Value)> {
        let exchanges = self.answers[part].as_array().unwrap();
        assert!(!exchanges.is_empty());
        exchanges.iter().map(|exchange| {
            let path = exchange["path"].as_str().unwrap();
            let reply = self.send(exchange["method"].as_str().unwrap(), path, &exchange["body"]);
            assert_eq!(reply.status, exchange["status"], "{path}: {}", reply.text);
            (path, reply.ok(), &exchange["answer"])
        })
    }

    fn portfolios(&self) -> Vec<Value> {
        self.get("/v1/portfolios?limit=100").ok()["items"].as_array().unwrap().clone()
    }
}

/// Asserts that everything the release answered is there, with numbers the same to a share of their size.
#[track_caller]
fn assert_kept(today: &Value, released: &Value, tolerance: f64, place: &str) {
    match (today, released) {
        (Value::Object(_), Value::Object(fields)) => {
            for (name, field) in fields {
                let own = today.get(name).unwrap_or_else(|| panic!("{place} lacks {name}"));
                assert_kept(own, field, tolerance, &format!("{place}.{name}"));
            }
        }
        (Value::Array(own), Value::Array(items)) => {
            assert_eq!(own.len(), items.len(), "{place}: {today}");
            for (index, (own, item)) in own.iter().zip(items).enumerate() {
                assert_kept(own, item, tolerance, &format!("{place}[{index}]"));
            }
        }
        (Value::Number(own), Value::Number(number)) => {
            let [own, number] = [own, number].map(|number| number.as_f64().unwrap());
            assert!((own - number).abs() <= tolerance * number.abs().max(1e-4), "{place} is {own}, and was {number}");
        }
        _ => assert_eq!(today, released, "{place}"),
    }
}

/// Some answers are computed again from what is stored, and the rest are served as they were.
fn tolerance(path: &str) -> f64 {
    let is_computed = ["/covariance", "/network", "/performance"].iter().any(|view| path.contains(view));
    if is_computed { 1e-9 } else { 0.0 }
}

/// The first release left d / (d − n − 1) out of the covariance of `wishart`.
fn without_predictive_factor(upgraded: &Upgraded, mut answer: Value) -> Value {
    let dof = upgraded.get("/v1/portfolios/wishart/forecast").ok()["fit"]["parameters"]["dof"].as_f64().unwrap();
    let rows: Vec<Vec<f64>> = serde_json::from_value(answer["values"].take()).unwrap();
    let factor = dof / (dof - rows.len() as f64 - 1.0);
    answer["values"] = rows.iter().map(|row| row.iter().map(|entry| entry / factor).collect::<Value>()).collect();
    answer
}

#[test]
fn everything_that_a_release_stored_reads_back() {
    for release in Release::all() {
        let upgraded = Upgraded::from(&release, "");
        for (path, today, released) in upgraded.replay("stored") {
            let today = if upgraded.is_first && path == "/v1/portfolios/wishart/covariance" {
                without_predictive_factor(&upgraded, today)
            } else {
                today
            };
            assert_kept(&today, released, tolerance(path), path);
            if path.contains("/forecast") || path.ends_with("/fits") {
                assert_eq!(&today, released, "{path} has gained a field");
            }
        }
        for portfolio in upgraded.portfolios() {
            let name = portfolio["name"].as_str().unwrap();
            let forecast = upgraded.get(&format!("/v1/portfolios/{name}/forecast")).ok();
            serde_json::from_value::<weightcast::Forecast>(forecast).unwrap();
            upgraded.get(&format!("/portfolios/{name}")).ok();
            upgraded.get(&format!("/v1/portfolios/{name}/covariance")).ok();
        }
        for page in ["/", "/v1/backtests/1/report", "/v1/plans/2/report"] {
            upgraded.get(page).ok();
        }
        upgraded.server.get("/v1/datasets").refused(401, "unauthorized", &[]);
        upgraded.owner.get("/v1/datasets/stocks").refused(404, "not-found", &[]);
    }
}

#[test]
fn the_next_days_give_the_weights_that_the_release_gave() {
    for release in Release::all() {
        let upgraded = Upgraded::from(&release, "");
        for (path, today, released) in upgraded.replay("next") {
            if !path.contains("/forecast") {
                assert_kept(&today["version"], &released["version"], 0.0, path);
                continue;
            }
            let mut released = released.clone();
            // The first release counted the rows that atvgl looks back on as part of its window.
            if let Some(reason) =
                released.pointer_mut("/excluded/0/reason").filter(|_| upgraded.is_first && path.contains("atvgl"))
            {
                let (covered, rest) = reason.as_str().unwrap().split_once(" of the ").unwrap();
                *reason =
                    format!("{covered} of the 250{}", rest.trim_start_matches(|c: char| c.is_ascii_digit())).into();
            }
            for field in ["as_of", "strategy", "stale", "rebalanced", "excluded"] {
                assert_kept(&today[field], &released[field], 0.0, &format!("{path} {field}"));
            }
            // A search ends a little elsewhere on a processor with other vector instructions.
            assert_kept(&today["weights"], &released["weights"], 1e-6, &format!("{path} weights"));
            assert!(!upgraded.is_first || today["strategy"]["risk_model"] == "own");
            if !upgraded.is_first || !CORRECTED_RISK.contains(&today["strategy"]["model"]["type"].as_str().unwrap()) {
                assert_kept(&today["volatility"], &released["volatility"], 1e-6, &format!("{path} volatility"));
            }
        }
    }
}

#[test]
fn a_backtest_that_a_release_queued_runs_as_it_would_have() {
    let requeue = "DELETE FROM public.run_weights;
                   UPDATE public.runs SET status = 'queued', summary = NULL, details = NULL WHERE kind = 'backtest';";
    for release in Release::all() {
        let upgraded = Upgraded::from(&release, requeue);
        assert_eq!(upgraded.get("/v1/backtests/1?wait=120").ok()["status"], "succeeded");
        let is_series = |exchange: &&Value| exchange["path"].as_str().unwrap().starts_with("/v1/backtests/1/");
        for exchange in upgraded.answers["stored"].as_array().unwrap().iter().filter(is_series) {
            let path = exchange["path"].as_str().unwrap();
            assert_kept(&upgraded.get(path).ok(), &exchange["answer"], 1e-6, path);
        }
    }
}

/// A default may change for new strategies, but never by accident.
#[test]
fn a_new_strategy_gets_the_released_defaults() {
    for release in Release::all() {
        let upgraded = Upgraded::from(&release, "");
        let is_of_a_model = |portfolio: &Value| weightcast::MODELS.contains(&portfolio["name"].as_str().unwrap());
        for portfolio in upgraded.portfolios().into_iter().filter(is_of_a_model) {
            let tag = portfolio["name"].as_str().unwrap();
            let mut released = portfolio["strategy"].clone();
            let mut model = json!({"type": tag});
            match tag {
                "blend" => continue,
                "tvp" => model = json!({"type": tag, "draws": 200, "burn_in": 100}),
                _ => {}
            }
            let request = json!({"dataset": portfolio["dataset"], "strategy": {"model": model, "window": 250}});
            let mut today = upgraded.send("PUT", "/v1/portfolios/new", &request).ok()["strategy"].take();
            for &(_, field) in
                CHANGED_DEFAULTS.iter().filter(|(model, _)| upgraded.is_first && [tag, "*"].contains(model))
            {
                for strategy in [&mut today, &mut released] {
                    *field.split('/').fold(strategy, |inside, name| &mut inside[name]) = Value::Null;
                }
            }
            assert_eq!(today, released, "{tag}");
        }
    }
}

#[test]
fn a_backup_from_before_the_upgrade_restores_whole() {
    for release in Release::all() {
        for (path, today, released) in Upgraded::from(&release, "").restored().replay("stored") {
            assert_kept(&today, released, tolerance(path), path);
        }
    }
}

#[test]
fn a_stored_portfolio_only_warns_of_prices_until_it_is_redefined() {
    for release in Release::all() {
        let upgraded = Upgraded::from(&release, "");
        let stored = upgraded.get("/v1/portfolios/equal").ok();
        let forecast = upgraded.get("/v1/portfolios/equal/forecast").ok();
        let mut prices: Value =
            forecast["weights"].as_object().unwrap().keys().map(|asset| (asset.clone(), 10)).collect();
        let holdings = json!({"positions": {"AAPL": 100000}, "prices": prices});
        upgraded.send("PUT", "/v1/portfolios/equal/holdings", &holdings).ok();
        prices["AAPL"] = json!(5);
        let orders = || upgraded.send("POST", "/v1/portfolios/equal/orders?wait=60", &json!({"prices": prices}));
        assert!(codes(&orders().ok(), "warning").contains(&"price-suspect"));

        let mut definition = json!({"dataset": stored["dataset"], "strategy": stored["strategy"]});
        if !upgraded.is_first {
            assert_eq!(upgraded.send("PUT", "/v1/portfolios/equal", &definition).ok(), stored);
        }
        assert_eq!(stored["price_check"], "warn");
        definition["strategy"]["window"] = json!(200);
        upgraded.send("PUT", "/v1/portfolios/equal", &definition).ok();
        orders().refused(409, "price-mismatch", &["AAPL"]);
    }
}

#[test]
fn a_portfolio_that_was_stored_with_a_nul_works_again() {
    let group = r#""constraints":{"groups":[{"name":"a\u0000\u0000b\\u0000","assets":["AAPL"],"min":null,"max":1.0}]}"#;
    let spoil = |table: &str, column: &str| {
        format!(
            r#"UPDATE public.{table} SET {column} = replace({column}::text, '"constraints":{{}}', '{group}')::json;"#
        )
    };
    for release in Release::all() {
        let upgraded = Upgraded::from(&release, &(spoil("portfolios", "strategy") + &spoil("forecasts", "forecast")));
        let stored = upgraded.get("/v1/portfolios/equal").ok();
        assert_eq!(stored["strategy"]["constraints"]["groups"][0]["name"], "a\u{fffd}\u{fffd}b\\u0000");
        upgraded.get("/portfolios/equal").ok();
        upgraded.send("PUT", "/v1/portfolios/equal", &json!({"dataset": stored["dataset"]})).ok();
    }
}

#[test]
fn what_a_release_stored_can_be_renamed_reproduced_and_reverted() {
    for release in Release::all() {
        let upgraded = Upgraded::from(&release, "");
        let portfolio = upgraded.get("/v1/portfolios/equal").ok();
        let dataset = format!("/v1/datasets/{}", portfolio["dataset"].as_str().unwrap());
        let followers = upgraded.portfolios().into_iter().filter(|other| other["dataset"] == portfolio["dataset"]);
        let names: Vec<String> = followers.map(|other| other["name"].as_str().unwrap().into()).collect();
        let forecasts = || -> Vec<Value> {
            names.iter().map(|name| upgraded.get(&format!("/v1/portfolios/{name}/forecast?wait=120")).ok()).collect()
        };
        let before = forecasts();
        let versions = upgraded.get(&format!("{dataset}/versions")).ok()["items"].take();
        assert!(versions[1]["version"].is_i64() && versions[0]["change"].is_null());

        // The new name keeps the asset's place in the order of names, on which random draws depend.
        let edit = |edit: Value| upgraded.send("POST", &format!("{dataset}/edits"), &edit).ok();
        assert_eq!(edit(json!({"rename": {"AMD": "AMD.O"}}))["portfolios"].as_array().unwrap().len(), names.len());
        for ((name, before), after) in names.iter().zip(&before).zip(forecasts()) {
            assert_kept(&after["weights"]["AMD.O"], &before["weights"]["AMD"], 1e-6, name);
            let again = upgraded.get(&format!("/v1/portfolios/{name}/forecasts/{}/reproduction", before["id"])).ok();
            assert!(again["largest_difference"].as_f64().unwrap() < 1e-6, "{name}: {again}");
        }
        let reverted = edit(json!({"revert_to": versions[1]["version"]}));
        assert_eq!(codes(&reverted, "warning"), ["last-prices-lost"]);
        let then = upgraded.get(&format!("{dataset}/returns?version={}", versions[1]["version"])).ok();
        assert!(upgraded.get(&format!("{dataset}/returns")).ok() == then);
    }
}
