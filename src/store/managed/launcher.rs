//! Finds Postgres's programs, and runs them.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::process::geteuid;

use super::USER;

/// Runs Postgres's programs, as an unprivileged user if this process is root.
pub struct Launcher {
    binaries: PathBuf,
    user: Option<(u32, u32)>,
}

impl Launcher {
    pub fn new(cluster: &Path, binaries: Option<&Path>) -> io::Result<Self> {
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

    /// Whether a directory is one that was handed over, and not one that someone has put in its place.
    pub fn owns(&self, directory: &Path) -> bool {
        let user = self.user.map_or(geteuid().as_raw(), |(user, _)| user);
        fs::symlink_metadata(directory).is_ok_and(|found| found.is_dir() && found.uid() == user)
    }

    /// Makes a directory private to the user that runs Postgres.
    pub fn hand_over(&self, directory: &Path) -> io::Result<()> {
        fs::set_permissions(directory, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
        self.user.map_or(Ok(()), |(user, group)| chown(directory, Some(user), Some(group)))
    }

    /// A program to run on a cluster, and a handle that must stay open until it has started.
    ///
    /// The unprivileged user may not be able to reach the cluster by its path, as under `/root`.
    /// On Linux it inherits the open directory instead, so no parent's permissions need change.
    pub fn command(&self, program: &str, cluster: &Path) -> io::Result<(Command, File)> {
        let mut command = Command::new(self.binaries.join(program));
        let handle = File::open(cluster)?;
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
    pub fn initialise(&self, cluster: &Path) -> io::Result<()> {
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
