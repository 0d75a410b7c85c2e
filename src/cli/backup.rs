//! `weightcast backup` and `weightcast restore`.

use std::fs::File;
use std::io::{BufReader, BufWriter};
use std::path::{Path, PathBuf};

use clap::Args;

use super::launch::{self, SettingsArgs, with_database};
use super::{Result, print};
use crate::store::backup;

#[derive(Args)]
pub struct BackupArgs {
    /// The backup, such as weightcast.zip
    file: PathBuf,
    #[command(flatten)]
    settings: SettingsArgs,
}

pub fn backup(BackupArgs { file, settings }: BackupArgs) -> Result<()> {
    let settings = settings.load()?;
    if launch::lacks_database(&settings) {
        return Err(launch::no_database(&settings).into());
    }
    let place = launch::place(&settings);
    let unwritable = |error| format!("cannot write {}: {error}", file.display());
    // An earlier backup is replaced only by a whole one.
    let folder = file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::NamedTempFile::new_in(folder).map_err(unwritable)?;
    with_database(settings, async |mut opened| {
        let written = backup::write(&mut opened.db, BufWriter::new(draft.as_file()));
        opened.shutdown.run_until_cancelled(written).await.ok_or("the backup was interrupted")?
    })?;
    draft.as_file().sync_all().map_err(unwritable)?;
    draft.persist(&file).map_err(|error| unwritable(error.error))?;
    print::emit(format!("Saved {place} as {}.\n", file.display()))
}

pub fn restore(BackupArgs { file, settings }: BackupArgs) -> Result<()> {
    let settings = settings.load()?;
    let place = launch::place(&settings);
    let stored = File::open(&file).map_err(|error| format!("cannot read {}: {error}", file.display()))?;
    with_database(settings, async |mut opened| {
        let restored = backup::restore(&mut opened.db, BufReader::new(stored));
        let restored = opened.shutdown.run_until_cancelled(restored).await.ok_or("the restore was interrupted")?;
        Ok(restored.map_err(|error| format!("cannot restore {}, and nothing was changed: {error}", file.display()))?)
    })?;
    print::emit(format!("Restored {} into {place}.\n", file.display()))
}
