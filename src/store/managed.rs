//! A private Postgres, run from the installed binaries when no `DATABASE_URL` is given.
//!
//! It listens on a Unix socket in a private directory, and on no port. The first process to lock
//! the data directory owns the server and stops it on the way out; later ones only connect.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, chown};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use sqlx::postgres::PgConnectOptions;
use tempfile::TempDir;

const USER: &str = "weightcast";
const PORT: u16 = 5432;
/// Long enough for recovery after a crash.
const PATIENCE: Duration = Duration::from_secs(120);

/// A connection to the managed server, and the server itself if this process started it.
pub struct Managed {
    socket_dir: PathBuf,
    owned: Option<Server>,
}

struct Server {
    child: Child,
    command: Command,
    _cluster: File,
    _socket_dir: TempDir,
    _lock: File,
}

impl Drop for Server {
    fn drop(&mut self) {
        // SIGINT is Postgres's fast shutdown: it ends sessions, and checkpoints.
        if matches!(self.child.try_wait(), Ok(None)) && kill_process(Pid::from_child(&self.child), Signal::INT).is_ok()
        {
            let _ = self.child.wait();
        }
    }
}

impl Managed {
    pub fn options(&self) -> PgConnectOptions {
        PgConnectOptions::new_without_pgpass().socket(&self.socket_dir).port(PORT).username(USER).database("postgres")
    }

    /// Starts the server of a data directory, creating it if need be, or joins the one that runs.
    pub fn start(data_dir: &Path, binaries: Option<&Path>) -> io::Result<Self> {
        fs::create_dir_all(data_dir)?;
        let (cluster, lock) = (data_dir.join("postgres"), File::create(data_dir.join("lock"))?);
        let joined = wait_for("the process that holds the data directory to start Postgres", || {
            Ok(match lock.try_lock() {
                Ok(()) => Some(None),
                Err(_) => PidFile::read(&cluster).filter(PidFile::is_ready).map(Some),
            })
        })?;
        if let Some(running) = joined {
            return Ok(Self { socket_dir: running.socket_dir, owned: None });
        }

        let launcher = Launcher::new(&cluster, binaries)?;
        if !cluster.join("PG_VERSION").exists() {
            launcher.initialise(&cluster)?;
        }
        clear_predecessor(&cluster)?;
        // A socket's path may have about 100 bytes, so it cannot go in the data directory.
        let socket_dir = tempfile::Builder::new().prefix("weightcast-").tempdir_in("/tmp")?;
        launcher.hand_over(socket_dir.path())?;
        let log = data_dir.join("postgres.log");
        let (mut command, handle) = launcher.command("postgres", &cluster)?;
        command
            .args(["-p", &PORT.to_string(), "-c", "listen_addresses=", "-c", "fsync=on", "-k"])
            .arg(socket_dir.path());
        // In its own group, so that Ctrl-C stops the service first.
        let child = command.stdout(Stdio::null()).stderr(File::create(&log)?).process_group(0).spawn()?;
        let path = socket_dir.path().to_owned();
        let mut server = Server { child, command, _cluster: handle, _socket_dir: socket_dir, _lock: lock };
        wait_for("Postgres to start", || match server.child.try_wait()? {
            Some(_) => Err(io::Error::other(format!("Postgres did not start:\n{}", fs::read_to_string(&log)?))),
            None => Ok(PidFile::read(&cluster).filter(PidFile::is_ready)),
        })?;
        Ok(Self { socket_dir: path, owned: Some(server) })
    }

    /// Starts the server again if this process owns it and it has died.
    pub fn revive(&mut self) -> io::Result<()> {
        if let Some(server) = &mut self.owned
            && let Some(status) = server.child.try_wait()?
        {
            tracing::warn!(%status, "Postgres has stopped; starting it again");
            server.child = server.command.spawn()?;
        }
        Ok(())
    }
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
        UnixStream::connect(self.socket_dir.join(format!(".s.PGSQL.{PORT}"))).is_ok()
    }

    fn is_ready(&self) -> bool {
        self.ready && self.answers()
    }

    /// Whether the process is this cluster's server, and not another that has its id by now.
    fn is_alive(&self, cluster: &Path) -> bool {
        let directory = fs::read_link(format!("/proc/{}/cwd", self.pid.as_raw_pid()));
        self.answers() || directory.is_ok_and(|directory| fs::canonicalize(cluster).is_ok_and(|ours| ours == directory))
    }
}

/// Stops a server whose owner was killed, and removes the lock of one that was killed itself.
fn clear_predecessor(cluster: &Path) -> io::Result<()> {
    if let Some(old) = PidFile::read(cluster) {
        if old.is_alive(cluster) {
            tracing::warn!("stopping the Postgres that an earlier run left behind");
            kill_process(old.pid, Signal::INT)?;
            let gone = || PidFile::read(cluster).is_none_or(|old| !old.is_alive(cluster));
            wait_for("the earlier Postgres to stop", || Ok(gone().then_some(())))?;
        }
        let _ = fs::remove_dir(old.socket_dir);
    }
    match fs::remove_file(cluster.join("postmaster.pid")) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(()),
    }
}

/// Runs Postgres's programs, as an unprivileged user if this process is root.
struct Launcher {
    binaries: PathBuf,
    user: Option<(u32, u32)>,
}

impl Launcher {
    fn new(cluster: &Path, binaries: Option<&Path>) -> io::Result<Self> {
        let version = fs::read_to_string(cluster.join("PG_VERSION")).ok();
        let binaries = binaries.map(Path::to_owned).or_else(|| find_binaries(version.as_deref().map(str::trim)));
        let missing = "Postgres is not installed; install it (such as with `apt-get install postgresql` or \
                       `brew install postgresql`), set WEIGHTCAST_POSTGRES_BIN to its programs, or set DATABASE_URL";
        let id = |flag: &str, name: &str| {
            String::from_utf8(Command::new("id").args([flag, name]).output().ok()?.stdout).ok()?.trim().parse().ok()
        };
        let account = || ["postgres", "nobody"].into_iter().find_map(|name| id("-u", name).zip(id("-g", name)));
        let no_account = || io::Error::other("Postgres refuses to run as root; add a user named postgres");
        let user = if geteuid().is_root() { Some(account().ok_or_else(no_account)?) } else { None };
        Ok(Self { binaries: binaries.ok_or_else(|| io::Error::other(missing))?, user })
    }

    /// Makes a directory private to the user that runs Postgres.
    fn hand_over(&self, directory: &Path) -> io::Result<()> {
        fs::set_permissions(directory, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
        self.user.map_or(Ok(()), |(user, group)| chown(directory, Some(user), Some(group)))
    }

    /// A program to run on a cluster, and a handle that must stay open until it has started.
    ///
    /// The unprivileged user may not be able to reach the cluster by its path, as under `/root`.
    /// On Linux it inherits the open directory instead, so no parent's permissions need change.
    fn command(&self, program: &str, cluster: &Path) -> io::Result<(Command, File)> {
        let (mut command, handle) = (Command::new(self.binaries.join(program)), File::open(cluster)?);
        let mut path = fs::canonicalize(cluster)?;
        if let Some((user, group)) = self.user {
            command.uid(user).gid(group);
            if cfg!(target_os = "linux") {
                rustix::io::fcntl_setfd(&handle, rustix::io::FdFlags::empty())?;
                path = format!("/proc/self/fd/{}/.", handle.as_raw_fd()).into();
            }
        }
        command.arg("-D").arg(path).current_dir("/").env("LC_ALL", "C").stdin(Stdio::null());
        Ok((command, handle))
    }

    /// Builds the cluster under another name, so that an interrupted one is never taken as whole.
    fn initialise(&self, cluster: &Path) -> io::Result<()> {
        tracing::info!(directory = %cluster.display(), "creating the database");
        let draft = cluster.with_extension("new");
        if draft.exists() {
            fs::remove_dir_all(&draft)?;
        }
        fs::DirBuilder::new().mode(0o700).create(&draft)?;
        self.hand_over(&draft)?;
        let (mut command, _handle) = self.command("initdb", &draft)?;
        let output = command.args(["-U", USER, "-A", "trust", "-E", "UTF8", "--no-locale"]).output()?;
        if !output.status.success() {
            return Err(io::Error::other(format!("initdb failed:\n{}", String::from_utf8_lossy(&output.stderr))));
        }
        fs::rename(draft, cluster)
    }
}

/// The directory of Postgres's programs: of the cluster's major version if that is installed,
/// then those on the path, and then the newest.
fn find_binaries(wanted: Option<&str>) -> Option<PathBuf> {
    let versioned = |version: &str| {
        [
            format!("/usr/lib/postgresql/{version}/bin"),
            format!("/usr/pgsql-{version}/bin"),
            format!("/usr/libexec/postgresql{version}"),
            format!("/opt/homebrew/opt/postgresql@{version}/bin"),
            format!("/usr/local/opt/postgresql@{version}/bin"),
        ]
        .map(PathBuf::from)
    };
    let path = std::env::var_os("PATH").unwrap_or_default();
    (wanted.into_iter().flat_map(versioned))
        .chain(std::env::split_paths(&path))
        .chain((13..30).rev().flat_map(|version| versioned(&version.to_string())))
        .find(|directory| ["initdb", "postgres"].iter().all(|program| directory.join(program).is_file()))
}
