//! A private Postgres, run from the installed binaries when no `DATABASE_URL` is given.
//!
//! It listens on a Unix socket in a private directory, and on no port. No process owns it: any that finds
//! it down starts it, and the last to leave stops it. Beside the cluster, the data directory has these files:
//!
//! - `users`, on which every process holds a shared lock;
//! - `lock`, which a process holds while it starts the server;
//! - `socket`, which names the socket's directory, so that a restart keeps it.

mod launcher;

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use sqlx::postgres::PgConnectOptions;

use self::launcher::Launcher;

const USER: &str = "weightcast";
const PORT: u16 = 5432;
/// Long enough for recovery after a crash.
const PATIENCE: Duration = Duration::from_secs(120);

/// This process's share in the server.
pub struct Managed {
    data_dir: PathBuf,
    binaries: Option<PathBuf>,
    socket_dir: PathBuf,
    users: File,
    /// The server, if this process started it.
    child: Option<Child>,
}

pub fn has_database(data_dir: &Path) -> bool {
    data_dir.join("postgres/PG_VERSION").exists()
}

impl Managed {
    pub fn options(&self) -> PgConnectOptions {
        PgConnectOptions::new_without_pgpass().socket(&self.socket_dir).port(PORT).username(USER).database("postgres")
    }

    /// Starts the server of a data directory, creating it if need be, or joins the one that runs.
    pub fn start(data_dir: &Path, binaries: Option<&Path>) -> io::Result<Self> {
        fs::create_dir_all(data_dir)?;
        let users = File::create(data_dir.join("users"))?;
        // This waits for a last process that is stopping the server.
        users.lock_shared()?;
        let binaries = binaries.map(Path::to_owned);
        let mut managed = Self { data_dir: data_dir.into(), binaries, socket_dir: PathBuf::new(), users, child: None };
        let running = wait_for("Postgres to start", || {
            managed.launch_if_down()?;
            Ok(managed.running().filter(PidFile::is_ready))
        })?;
        managed.socket_dir = running.socket_dir;
        Ok(managed)
    }

    /// Starts the server again if it has died.
    pub fn revive(&mut self) -> io::Result<()> {
        // A child that has ended must be collected, or its id would seem to be in use.
        if self.child.as_mut().map(Child::try_wait).transpose()?.flatten().is_some() {
            self.child = None;
        }
        if has_database(&self.data_dir) && self.launch_if_down()? {
            tracing::warn!("Postgres had stopped, and was started again");
        }
        Ok(())
    }

    fn cluster(&self) -> PathBuf {
        self.data_dir.join("postgres")
    }

    fn running(&self) -> Option<PidFile> {
        PidFile::read(&self.cluster()).filter(|server| server.is_alive(&self.cluster()))
    }

    /// Tells whether it was this process that started it.
    fn launch_if_down(&mut self) -> io::Result<bool> {
        if self.running().is_some() {
            return Ok(false);
        }
        let lock = File::create(self.data_dir.join("lock"))?;
        if lock.try_lock().is_err() || self.running().is_some() {
            return Ok(false);
        }
        let cluster = self.cluster();
        let launcher = Launcher::new(&cluster, self.binaries.as_deref())?;
        if !has_database(&self.data_dir) {
            launcher.initialise(&cluster)?;
        }
        let socket_dir = self.socket_dir(&launcher)?;
        // A server that was killed leaves its locks, and another process may have its id by now.
        for stale in [cluster.join("postmaster.pid"), socket_dir.join(format!(".s.PGSQL.{PORT}.lock"))] {
            fs::remove_file(stale)
                .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
        }
        let log = self.data_dir.join("postgres.log");
        let _ = fs::rename(&log, log.with_extension("log.old"));
        let (mut command, _handle) = launcher.command("postgres", &cluster)?;
        command.args(["-p", &PORT.to_string(), "-c", "listen_addresses=", "-c", "fsync=on", "-k"]).arg(socket_dir);
        // In its own group, so that Ctrl-C stops the service first.
        let child = command.stdout(Stdio::null()).stderr(File::create(&log)?).process_group(0).spawn()?;
        let child = self.child.insert(child);
        wait_for("Postgres to start", || match child.try_wait()? {
            Some(_) => Err(io::Error::other(format!("Postgres did not start:\n{}", fs::read_to_string(&log)?))),
            None => Ok(PidFile::read(&cluster).filter(PidFile::answers).map(|_| true)),
        })
    }

    /// The one that other processes know, or else a new one. A socket's path may have about 100 bytes, so it
    /// cannot go in the data directory.
    fn socket_dir(&self, launcher: &Launcher) -> io::Result<PathBuf> {
        let record = self.data_dir.join("socket");
        let recorded = fs::read_to_string(&record).map(PathBuf::from).unwrap_or_default();
        // A copy of a data directory has the record too, and must not take the original's socket.
        if launcher.owns(&recorded) && (recorded == self.socket_dir || !is_listening(&recorded)) {
            return Ok(recorded);
        }
        let new = tempfile::Builder::new().prefix("weightcast-").tempdir_in("/tmp")?.keep();
        launcher.hand_over(&new)?;
        fs::write(record, new.as_os_str().as_encoded_bytes()).map(|()| new)
    }

    fn stop(&mut self) -> io::Result<()> {
        if let Some(server) = self.running() {
            // SIGINT is Postgres's fast shutdown: it ends sessions, and checkpoints.
            kill_process(server.pid, Signal::INT)?;
            wait_for("Postgres to stop", || Ok(self.running().is_none().then_some(())))?;
        }
        fs::remove_file(self.data_dir.join("socket"))?;
        fs::remove_dir(&self.socket_dir)
    }
}

impl Drop for Managed {
    fn drop(&mut self) {
        if self.users.unlock().is_ok() && self.users.try_lock().is_ok() {
            let _ = self.stop();
        }
    }
}

fn is_listening(socket_dir: &Path) -> bool {
    UnixStream::connect(socket_dir.join(format!(".s.PGSQL.{PORT}"))).is_ok()
}

fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> io::Result<Option<T>>) -> io::Result<T> {
    let deadline = Instant::now() + PATIENCE;
    while Instant::now() < deadline {
        match attempt()? {
            Some(found) => return Ok(found),
            None => std::thread::sleep(Duration::from_millis(10)),
        }
    }
    Err(io::Error::new(ErrorKind::TimedOut, format!("gave up waiting for {what}")))
}

/// What a server writes to `postmaster.pid`.
struct PidFile {
    pid: Pid,
    socket_dir: PathBuf,
    ready: bool,
}

impl PidFile {
    fn read(cluster: &Path) -> Option<Self> {
        let text = fs::read_to_string(cluster.join("postmaster.pid")).ok()?;
        let line = |number: usize| text.lines().nth(number).unwrap_or_default().trim();
        let pid = Pid::from_raw(line(0).parse().ok().filter(|&pid| pid > 0)?)?;
        Some(Self { pid, socket_dir: line(4).into(), ready: line(7) == "ready" })
    }

    fn answers(&self) -> bool {
        is_listening(&self.socket_dir)
    }

    fn is_ready(&self) -> bool {
        self.ready && self.answers()
    }

    /// Whether the process is this cluster's server, and not another that has its id by now.
    fn is_alive(&self, cluster: &Path) -> bool {
        match fs::read_link(format!("/proc/{}/cwd", self.pid.as_raw_pid())) {
            Ok(directory) => fs::canonicalize(cluster).is_ok_and(|ours| ours == directory),
            Err(_) => self.answers(),
        }
    }
}
