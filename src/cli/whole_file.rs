//! A file that is written whole or not at all.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

use crate::Error;

/// Linux follows this many symbolic links.
const MAX_SYMLINKS: usize = 40;
const LOCK_WAIT: Duration = Duration::from_secs(30);
const LOCK_POLL: Duration = Duration::from_millis(10);

pub struct WholeFile {
    path: PathBuf,
    /// A device, a pipe or an open descriptor, which can only be written in place.
    is_stream: bool,
}

impl WholeFile {
    /// Checks that the path can be written and is none of `taken`, to which it is added.
    pub fn claim(given: &Path, taken: &mut Vec<PathBuf>) -> Result<Self, Error> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::new(format!("cannot write {}: {cause}", given.display()))
        };
        if given.is_dir()
            || given.to_string_lossy().ends_with(std::path::is_separator)
            || given.file_name().is_none()
        {
            return Err(refuse(&"it is a folder"));
        }
        if given == Path::new("-") {
            return Err(refuse(&"use --format for standard output"));
        }
        let Some(path) = file_to_replace(given).map_err(|error| refuse(&error))? else {
            return Ok(Self { path: given.into(), is_stream: true });
        };
        if taken.contains(&path) {
            return Err(refuse(&"this run reads or writes that file already"));
        }
        // `try_exists` detects a name that is too long, and `temp_file` a read-only folder.
        if let Err(error) = path.try_exists() {
            return Err(refuse(&error));
        }
        let file = Self { path, is_stream: false };
        file.temp_file().map_err(|error| refuse(&error.kind()))?;
        taken.push(file.path.clone());
        Ok(file)
    }

    /// The regular file that a write would replace, if there is one.
    pub fn existing(&self) -> Option<&Path> {
        (!self.is_stream && self.path.is_file()).then_some(&self.path)
    }

    pub fn write(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
        let fill = |file: &File| {
            let mut out = BufWriter::new(file);
            write(&mut out).and_then(|()| out.flush())
        };
        let written = if self.is_stream {
            OpenOptions::new().append(true).open(&self.path).and_then(|file| fill(&file))
        } else {
            self.temp_file().and_then(|temp_file| {
                if let Ok(old) = fs::metadata(&self.path) {
                    copy_access(&old, temp_file.as_file())?;
                }
                fill(temp_file.as_file())?;
                temp_file.as_file().sync_all()?;
                temp_file.persist(&self.path).map(drop).map_err(|error| error.error)
            })
        };
        written.map_err(|error| self.unwritable(&error))
    }

    /// Keeps other runs from updating the file until the result is dropped. `None` where the file
    /// system has no locks.
    pub fn lock(&self) -> Result<Option<File>, Error> {
        if self.is_stream {
            return Ok(None);
        }
        // A lock on the file itself would be lost when it is replaced. Windows cannot lock a folder.
        let opened = if cfg!(windows) {
            OpenOptions::new()
                .create(true)
                .append(true)
                .open(self.path.with_added_extension("lock"))
        } else {
            File::open(folder_of(&self.path))
        };
        let Ok(lock) = opened else { return Ok(None) };
        let deadline = Instant::now() + LOCK_WAIT;
        loop {
            match lock.try_lock() {
                Ok(()) => return Ok(Some(lock)),
                Err(TryLockError::Error(_)) => return Ok(None),
                Err(TryLockError::WouldBlock) if Instant::now() >= deadline => {
                    return Err(self.unwritable(&"another program keeps its folder locked"));
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_POLL),
            }
        }
    }

    fn temp_file(&self) -> io::Result<NamedTempFile> {
        // The file is opened as any new file is, because tempfile would make it private.
        let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
        tempfile::Builder::new().make_in(folder_of(&self.path), create)
    }

    fn unwritable(&self, cause: &dyn std::fmt::Display) -> Error {
        Error::new(format!("cannot write {}: {cause}", self.path.display()))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where the path leads after any links, even if nothing is there yet. `None` for a stream.
fn file_to_replace(given: &Path) -> io::Result<Option<PathBuf>> {
    // The null device of Windows has no metadata.
    let is_null_device = cfg!(windows) && given.as_os_str().eq_ignore_ascii_case("nul");
    if is_null_device || fs::metadata(given).is_ok_and(|file| !file.is_file()) {
        return Ok(None);
    }
    let mut path = given.to_owned();
    for _ in 0..MAX_SYMLINKS {
        let folder = folder_of(&path).canonicalize()?;
        // `/dev/stdout` may lead to a regular file that the shell has opened and still writes to.
        if folder == Path::new("/dev/fd") || folder.starts_with("/proc") && folder.ends_with("fd") {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder.join(target),
            Err(_) => {
                let new = || folder.join(path.file_name().unwrap_or_default());
                return Ok(Some(path.canonicalize().unwrap_or_else(|_| new())));
            }
        }
    }
    Err(io::Error::other("its links lead in a circle"))
}

/// Gives the new file the old file's permissions, and its owner and group as far as this user may.
fn copy_access(old: &fs::Metadata, temp_file: &File) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let _ = fchown(temp_file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(temp_file, None, Some(old.gid())));
    }
    temp_file.set_permissions(old.permissions())
}
