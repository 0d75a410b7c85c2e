use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::{NamedTempFile, TempDir};

pub const PRICES: &str = include_str!("../../examples/prices.csv");

/// The example's header, and its rows dated from `from` to `to`.
pub fn prices(from: &str, to: &str) -> String {
    let wanted = |line: &&str| line.starts_with("date") || (from..=to).contains(&&line[..10]);
    PRICES.lines().filter(wanted).flat_map(|line| [line, "\n"]).collect()
}

/// The binary, away from any settings of the person who runs the tests.
pub fn weightcast() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_weightcast"));
    for (name, _) in
        std::env::vars().filter(|(name, _)| name.starts_with("WEIGHTCAST_") && name != "WEIGHTCAST_POSTGRES_BIN")
    {
        command.env_remove(name);
    }
    command.env_remove("DATABASE_URL").env("WEIGHTCAST_LOG", "error").current_dir("/");
    command
}

/// For processes that are to be taken for dead soon.
pub const IMPATIENT: (&str, &str) = ("WEIGHTCAST_SILENCE_SECONDS", "3");

/// A running `serve` or `worker`, which is stopped when dropped.
pub struct Process(Child, NamedTempFile);

/// Lets a paused process go on when it is dropped.
pub struct Paused(Pid);

impl Drop for Paused {
    fn drop(&mut self) {
        kill_process(self.0, Signal::CONT).unwrap();
    }
}

impl Process {
    /// Also gives the line that says it is ready.
    pub fn start(directory: &Path, arguments: &[&str], environment: &[(&str, &str)]) -> (Self, String) {
        let mut command = weightcast();
        command.args(arguments).arg("--data-dir").arg(directory).envs(environment.iter().copied());
        let log = NamedTempFile::new().unwrap();
        command.stderr(log.reopen().unwrap());
        let (mut child, mut line) = (command.stdout(Stdio::piped()).spawn().unwrap(), String::new());
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let process = Self(child, log);
        assert!(line.starts_with("Weightcast"), "it did not start");
        (process, line)
    }

    pub fn log(&self) -> String {
        let text = std::fs::read_to_string(&self.1).unwrap();
        text[..text.rfind('\n').unwrap_or(0)].into()
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }

    /// The most memory that it has held.
    #[cfg(target_os = "linux")]
    pub fn peak_mib(&self) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<usize>().unwrap() / 1024
    }

    pub fn pause(&self) -> Paused {
        kill_process(Pid::from_child(&self.0), Signal::STOP).unwrap();
        Paused(Pid::from_child(&self.0))
    }

    pub fn signal(&mut self, signal: Signal) -> std::process::ExitStatus {
        if self.0.try_wait().unwrap().is_none() {
            kill_process(Pid::from_child(&self.0), signal).unwrap();
        }
        self.0.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.signal(Signal::TERM);
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}

pub struct Server {
    pub url: String,
    pub process: Process,
    pub directory: Arc<TempDir>,
}

pub struct Reply {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub text: String,
}

impl Reply {
    /// The body of a success.
    #[track_caller]
    pub fn ok(self) -> Value {
        assert!(self.status < 300, "{}: {}", self.status, self.text);
        serde_json::from_str(&self.text).unwrap_or(Value::Null)
    }

    /// Asserts a problem document whose detail mentions each phrase.
    #[track_caller]
    pub fn refused(self, status: u16, code: &str, phrases: &[&str]) {
        assert_eq!(self.status, status, "{}", self.text);
        assert_eq!(self.headers["content-type"], "application/problem+json");
        let problem: Value = serde_json::from_str(&self.text).unwrap();
        assert_eq!(problem["code"], code, "{problem}");
        for phrase in phrases {
            assert!(problem["detail"].as_str().unwrap().contains(phrase), "no {phrase:?} in {problem}");
        }
    }
}

pub fn request(url: &str, method: &str, headers: &[(&str, &str)], body: &[u8]) -> Result<Reply, ureq::Error> {
    let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
    let agent = config.timeout_global(Some(Duration::from_secs(180))).build().new_agent();
    let mut request = ureq::http::Request::builder().method(method).uri(url);
    for (name, value) in headers {
        request = request.header(*name, *value);
    }
    let (parts, mut body) = agent.run(request.body(body).unwrap())?.into_parts();
    Ok(Reply { status: parts.status.as_u16(), headers: parts.headers, text: body.read_to_string()? })
}

impl Server {
    pub fn new() -> Self {
        Self::with(&[], &[])
    }

    pub fn with(flags: &[&str], environment: &[(&str, &str)]) -> Self {
        Self::on(Arc::new(TempDir::new().unwrap()), flags, environment)
    }

    pub fn on(directory: Arc<TempDir>, flags: &[&str], environment: &[(&str, &str)]) -> Self {
        let arguments = [&["serve", "--listen", "127.0.0.1:0"], flags].concat();
        let (process, line) = Process::start(directory.path(), &arguments, environment);
        Self { url: line.split_whitespace().last().unwrap().into(), process, directory }
    }

    pub fn worker(&self) -> Process {
        self.worker_with(&[])
    }

    pub fn worker_with(&self, environment: &[(&str, &str)]) -> Process {
        Process::start(self.directory.path(), &["worker"], environment).0
    }

    /// A server on the same database that cannot start Postgres again.
    pub fn guest(&self, flags: &[&str], environment: &[(&str, &str)]) -> Self {
        Self::with(flags, &[&[("DATABASE_URL", &*self.database_url("postgres"))], environment].concat())
    }

    /// Up to a thousand members of a collection.
    pub fn items(&self, path: &str) -> Vec<Value> {
        self.get(&format!("{path}?limit=1000")).ok()["items"].as_array().unwrap().clone()
    }

    pub fn signal_postgres(&self, signal: Signal) {
        kill_process(Pid::from_raw(self.postgres(0).parse().unwrap()).unwrap(), signal).unwrap();
    }

    /// Runs a statement in a transaction that lasts until the result is dropped.
    pub fn hold(&self, statement: &str) -> impl Sized + use<> {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let db = runtime.block_on(async {
            let mut db = PgConnection::connect(&self.database_url("postgres")).await.unwrap();
            sqlx::raw_sql(AssertSqlSafe(format!("BEGIN; {statement}"))).execute(&mut db).await.unwrap();
            db
        });
        (db, runtime)
    }

    pub fn sessions_waiting_for_a_lock(&self) -> usize {
        self.sql("SELECT count(*)::text FROM pg_stat_activity WHERE wait_event_type = 'Lock'").parse().unwrap()
    }

    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Reply {
        request(&format!("{}{path}", self.url), method, headers, body.as_ref()).unwrap()
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, &[], "")
    }

    pub fn post(&self, path: &str, body: impl ToString) -> Reply {
        self.send("POST", path, &[], body.to_string())
    }

    pub fn put(&self, path: &str, body: impl ToString) -> Reply {
        self.send("PUT", path, &[], body.to_string())
    }

    pub fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, &[], "")
    }

    /// Adds example prices to the dataset "d".
    pub fn upload(&self, from: &str, to: &str) -> Value {
        self.post("/v1/datasets/d/returns?values=prices", prices(from, to)).ok()
    }

    /// The settled forecast of the portfolio "p".
    pub fn forecast(&self) -> Value {
        self.get("/v1/portfolios/p/forecast?wait=120").ok()
    }

    /// A line of Postgres's `postmaster.pid`: 0 is its process and 4 its socket directory.
    pub fn postgres(&self, line: usize) -> String {
        let file = std::fs::read_to_string(self.directory.path().join("postgres/postmaster.pid")).unwrap();
        file.lines().nth(line).unwrap().into()
    }

    pub fn database_url(&self, database: &str) -> String {
        format!("postgres:///{database}?user=weightcast&port=5432&host={}", self.postgres(4))
    }

    /// Gives the first value of the answer, which must be text, if there is one.
    pub fn sql(&self, statement: &str) -> String {
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let mut db = PgConnection::connect(&self.database_url("postgres")).await.unwrap();
            sqlx::query_scalar(AssertSqlSafe(statement)).fetch_optional(&mut db).await.unwrap().unwrap_or_default()
        })
    }
}

/// Polls until the condition holds.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The codes of an answer's notices of a severity.
#[track_caller]
pub fn codes<'a>(answer: &'a Value, severity: &str) -> Vec<&'a str> {
    let notices = answer["notices"].as_array().unwrap();
    assert_eq!(Value::from_iter(notices.iter().map(|notice| notice["message"].clone())), answer["warnings"]);
    notices
        .iter()
        .filter(|notice| notice["severity"] == severity)
        .map(|notice| notice["code"].as_str().unwrap())
        .collect()
}

/// Every number in a document, in order; `null` is NaN.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        Value::Object(fields) => fields.values().flat_map(numbers).collect(),
        other => vec![other.as_f64().unwrap_or(f64::NAN)],
    }
}

#[track_caller]
pub fn assert_near(found: &Value, expected: &Value, tolerance: f64) {
    let (a, b) = (numbers(found), numbers(expected));
    let near = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance || (a.is_nan() && b.is_nan());
    assert!(!a.is_empty() && a.len() == b.len() && a.iter().zip(&b).all(near), "{found} is not {expected}");
}

/// What each release left: see `tests/fixtures/releases/README.md`.
pub struct Release(pub PathBuf);

impl Release {
    pub fn all() -> Vec<Self> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/releases");
        let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
        let releases: Vec<Self> = entries.filter(|path| path.is_dir()).map(Self).collect();
        assert!(!releases.is_empty());
        releases
    }

    pub fn read(&self, name: &str) -> String {
        let file = std::fs::File::open(self.0.join(name)).unwrap();
        match name.ends_with(".gz") {
            true => std::io::read_to_string(flate2::read::GzDecoder::new(file)).unwrap(),
            false => std::io::read_to_string(file).unwrap(),
        }
    }
}
