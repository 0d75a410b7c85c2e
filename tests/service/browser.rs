//! The pages in headless Chromium, driven over its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Server, eventually, prices};

const HOSTILE: &str = "<script>document.title='run'</script>";

struct Browser {
    child: Child,
    output: BufReader<ChildStdout>,
    session: Value,
    events: Vec<Value>,
    calls: u64,
    _profile: TempDir,
}

impl Browser {
    fn start() -> Self {
        let launch = r#"exec "${CHROMIUM:-$(command -v chromium || command -v chromium-browser || command -v google-chrome)}" \
            --headless --no-sandbox --disable-gpu --disable-dev-shm-usage --disable-background-networking --no-proxy-server \
            --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 127.0.0.1' --remote-debugging-pipe --user-data-dir="$0" \
            3<&0 4>&1 </dev/null >/dev/null 2>&1"#;
        let (profile, mut command) = (TempDir::new().unwrap(), Command::new("sh"));
        command.args(["-c", launch]).arg(profile.path()).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let mut browser = Self { child, output, session: Value::Null, events: Vec::new(), calls: 0, _profile: profile };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}))["targetId"].take();
        browser.session =
            browser.call("Target.attachToTarget", json!({"targetId": target, "flatten": true}))["sessionId"].take();
        for domain in ["Network", "Runtime", "Log"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut message = json!({"id": self.calls, "method": method, "params": params});
        if !self.session.is_null() {
            message["sessionId"] = self.session.clone();
        }
        write!(self.child.stdin.as_ref().unwrap(), "{message}\0").expect("install Chromium, or set CHROMIUM to it");
        loop {
            let mut bytes = Vec::new();
            self.output.read_until(0, &mut bytes).unwrap();
            bytes.pop().expect("install Chromium, or set CHROMIUM to it");
            let mut reply: Value = serde_json::from_slice(&bytes).unwrap();
            if reply["id"] == self.calls {
                return reply["result"].take();
            }
            self.events.push(reply);
        }
    }

    fn run(&mut self, script: &str) -> Value {
        self.call("Runtime.evaluate", json!({"expression": script, "returnByValue": true}))["result"]["value"].take()
    }

    fn shows(&mut self, text: &str) {
        let script = format!("document.readyState == 'complete' && document.body.innerText.includes({})", json!(text));
        eventually(&format!("the page shows {text}"), || self.run(&script) == true);
    }

    fn click(&mut self, selector: &str) {
        let script = format!("(found => (found?.click(), !!found))(document.querySelector({}))", json!(selector));
        eventually(&format!("{selector} can be clicked"), || self.run(&script) == true);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // It ends when its pipe closes.
        drop(self.child.stdin.take());
        self.child.wait().unwrap();
    }
}

#[test]
fn every_page_opens_without_an_error_or_an_outside_request() {
    let (server, mut browser) = (Server::new(), Browser::start());
    browser.call(
        "Emulation.setDeviceMetricsOverride",
        json!({"width": 380, "height": 800, "deviceScaleFactor": 1, "mobile": false}),
    );
    let open = |browser: &mut Browser, path: &str, text: &str| {
        browser.call("Page.navigate", json!({"url": format!("{}{path}", server.url)}));
        browser.shows(text);
    };
    open(&mut browser, "/", "curl --data-binary");

    let upload =
        |from, to| server.post("/v1/datasets/d/returns?values=prices", prices(from, to).replace("JNJ", HOSTILE)).ok();
    upload("2020", "2022-11");
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    upload("2022-11", "2023");
    server.forecast();
    let strategies = json!({HOSTILE: {"window": 300}, "equal": {"model": {"type": "equal"}, "window": 300}});
    server.post("/v1/backtests?wait=120", json!({"dataset": "d", "strategies": strategies})).ok();
    for link in ["/portfolios/p", "/v1/backtests/1/report"] {
        open(&mut browser, "/", "up to date");
        browser.click(&format!("a[href='{link}']"));
        browser.shows(HOSTILE);
        let sound = "[document.scripts.length, document.querySelectorAll('svg path').length > 5, /NaN/.test(document.body.innerHTML), \
                     document.documentElement.scrollWidth <= innerWidth]";
        assert_eq!(browser.run(sound), json!([0, true, false, true]), "{link}");
    }

    open(&mut browser, "/docs", "/v1/models");
    for selector in ["#operations-models-list_models .opblock-summary-control", ".try-out__btn", ".execute"] {
        browser.click(selector);
    }
    browser.shows("\"type\": \"ledoit-wolf\"");

    let requests: Vec<_> =
        browser.events.iter().filter_map(|event| event["params"]["request"]["url"].as_str()).collect();
    assert!(requests.iter().any(|url| url.ends_with("/v1/models")));
    assert!(requests.iter().all(|url| url.starts_with(&server.url) || url.starts_with("data:")), "{requests:?}");
    let is_error = |event: &&Value| {
        event["method"] == "Runtime.exceptionThrown"
            || event["params"]["type"] == "error"
            || event["params"]["entry"]["level"] == "error"
    };
    assert_eq!(browser.events.iter().find(is_error), None);
}

#[test]
fn a_dropped_file_leads_to_weights_and_a_report_and_its_curl_lines_do_the_same() {
    let (server, mut browser) = (Server::new(), Browser::start());
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("my fund's.csv");
    std::fs::write(&file, prices("2021", "2023").replace("JNJ", HOSTILE)).unwrap();
    let send = |browser: &mut Browser, values: &str| {
        browser.call("Page.navigate", json!({"url": server.url}));
        browser.shows("Drop a file");
        let middle =
            "(box => [box.x + box.width / 2, box.y + 30])(document.querySelector('.drop').getBoundingClientRect())";
        let middle = browser.run(middle);
        eventually("the file is dropped", || {
            for step in ["dragEnter", "dragOver", "drop"] {
                let data = json!({"items": [], "files": [file], "dragOperationsMask": 1});
                browser.call(
                    "Input.dispatchDragEvent",
                    json!({"type": step, "x": middle[0], "y": middle[1], "data": data}),
                );
            }
            browser.run("document.querySelector('[type=file]').files.length") == 1
        });
        browser.click(&format!("[value='values={values}']"));
        browser.click("button");
    };
    let lines = |browser: &mut Browser| {
        browser.run("[...document.querySelectorAll('.curl code')].map(line => line.textContent).join('\\n')")
    };

    send(&mut browser, "returns");
    browser.shows("values=prices");
    send(&mut browser, "prices");
    browser.shows("How the file was read");
    browser.shows(HOSTILE);
    let mut script = vec![lines(&mut browser)];
    browser.click("[value='risk-parity']");
    browser.click("button");
    browser.shows("Share of risk");
    script.push(lines(&mut browser));
    browser.click("a.button");
    browser.shows("Backtest of my-fund-s");
    script.push(lines(&mut browser));

    let twin = Server::new();
    let script = script.iter().flat_map(|page| page.as_str().unwrap().lines());
    for line in script.filter(|line| line.contains("--data-binary") || line.contains("\"dataset\"")) {
        let line = line.replace(&server.url["http://".len()..], &twin.url) + " --fail --silent --noproxy '*'";
        assert!(
            Command::new("sh").args(["-c", &line]).current_dir(&folder).output().unwrap().status.success(),
            "{line}"
        );
    }
    for (path, field) in [("portfolios/my-fund-s-risk-parity/forecast", "weights"), ("backtests/1", "results")] {
        let [own, other] =
            [&server, &twin].map(|server| server.get(&format!("/v1/{path}?wait=120")).ok()[field].take());
        assert!(own.is_object() && own == other, "{path}");
    }
    for mandate in ["long-only", "long-short", "target", "tail-risk"] {
        assert!(server.post("/datasets/my-fund-s", format!("mandate={mandate}")).status < 400, "{mandate}");
    }
    server.get("/v1/jobs?wait=120").ok();
    assert!(server.items("/v1/backtests").iter().all(|run| run["status"] == "succeeded"));
    assert!(server.items("/v1/portfolios").iter().all(|portfolio| portfolio["failure"].is_null()));
}
