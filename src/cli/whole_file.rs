//! A file that is written whole or not at all.

use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::Error;

pub struct WholeFile {
    path: PathBuf,
    /// A device or a pipe, which can only be written in place.
    is_special: bool,
}

impl WholeFile {
    /// Checks that the path can be written and is none of `taken`, to which it is added.
    pub fn claim(given: &Path, taken: &mut Vec<PathBuf>) -> Result<Self, Error> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::new(format!("cannot write {}: {cause}", given.display()))
        };
        let names_folder =
            given.is_dir() || given.to_string_lossy().ends_with(std::path::is_separator);
        let Some(name) = given.file_name().filter(|_| !names_folder) else {
            return Err(refuse(&"it is a folder"));
        };
        if given == Path::new("-") {
            return Err(refuse(&"use --format for standard output"));
        }
        if is_special(given) {
            return Ok(Self { path: given.into(), is_special: true });
        }
        let folder = given
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        // Through a link, the file that it points to is the one to replace.
        let path = given
            .canonicalize()
            .or_else(|_| Ok(folder.canonicalize()?.join(name)))
            .map_err(|error: io::Error| refuse(&error))?;
        if taken.contains(&path) {
            return Err(refuse(&"this run reads or writes that file already"));
        }
        // Looking at the path finds a name that is too long; a draft, a folder that is read-only.
        if let Err(error) = path.try_exists() {
            return Err(refuse(&error));
        }
        let file = Self { path, is_special: false };
        file.draft().map_err(|error| refuse(&error.kind()))?;
        taken.push(file.path.clone());
        Ok(file)
    }

    fn draft(&self) -> io::Result<NamedTempFile> {
        // Opened as any new file is, so that it gets the usual permissions rather than private
        // ones.
        let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
        tempfile::Builder::new().make_in(self.path.parent().unwrap_or(Path::new(".")), create)
    }

    pub fn write(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
        let fill = |file: &fs::File| {
            let mut out = BufWriter::new(file);
            write(&mut out).and_then(|()| out.flush())
        };
        let written = if self.is_special {
            OpenOptions::new().append(true).open(&self.path).and_then(|file| fill(&file))
        } else {
            self.draft().and_then(|draft| {
                fill(draft.as_file())?;
                if let Ok(old) = fs::metadata(&self.path) {
                    draft.as_file().set_permissions(old.permissions())?;
                }
                draft.as_file().sync_all()?;
                draft.persist(&self.path).map(drop).map_err(|error| error.error)
            })
        };
        written
            .map_err(|error| Error::new(format!("cannot write {}: {error}", self.path.display())))
    }
}

fn is_special(path: &Path) -> bool {
    path.starts_with("/dev") && path.exists()
        // The null device of Windows has no metadata.
        || cfg!(windows) && path.as_os_str().eq_ignore_ascii_case("nul")
        || fs::metadata(path).is_ok_and(|file| !file.is_file())
}
