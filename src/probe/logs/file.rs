//! Reads the end of a log file, however large the file is and even if it is rotated meanwhile.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use same_file::Handle;

use crate::Error;
use crate::base::limits;
use crate::evidence::{LogOrigin, LogProblem};
use crate::logs::{Age, Excerpt, LogText, RunTag};

/// So many bytes at the end of the file show later whether it has been truncated.
const FINGERPRINT_BYTES: u64 = 256;

/// A file that was opened before the run's first request.
pub struct LogFile {
    path: PathBuf,
    handle: Handle,
    length_at_start: u64,
    fingerprint: Vec<u8>,
}

impl LogFile {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let name = path.display();
        let unreadable = |error| Error::new(format!("cannot read the log {name}: {error}"));
        // Opening a pipe would block.
        if path == "-" || !path.metadata().map_err(unreadable)?.is_file() {
            return Err(Error::new(format!(
                "the log {name} is not a regular file; give a file that the server writes to, or \
                 a command with --log-command"
            )));
        }
        let handle = Handle::from_path(path).map_err(unreadable)?;
        let length_at_start = handle.as_file().metadata().map_err(unreadable)?.len();
        let fingerprint = bytes_before(handle.as_file(), length_at_start).map_err(unreadable)?;
        Ok(Self { path: path.into(), handle, length_at_start, fingerprint })
    }

    pub fn origin(&self) -> LogOrigin {
        LogOrigin::File(self.path.file_name().unwrap_or_default().to_string_lossy().into())
    }

    pub fn read(&self, tag: &RunTag) -> LogText {
        let mut excerpt = Excerpt::new(tag);
        let error = self.read_into(&mut excerpt).err();
        LogText {
            origin: self.origin(),
            excerpt,
            problem: error.map(|error| LogProblem::Unreadable(error.to_string())),
            modified: self.path.metadata().and_then(|file| file.modified()).ok(),
        }
    }

    fn read_into(&self, excerpt: &mut Excerpt) -> io::Result<()> {
        let original = self.handle.as_file();
        if self.is_continued_by(original) {
            self.read_around_start(original, excerpt)?;
        } else {
            // logrotate's copytruncate has moved the earlier lines to this copy.
            let copy = open_regular(&self.path.with_added_extension("1"));
            if let Some(copy) = copy.filter(|copy| self.is_continued_by(copy.as_file())) {
                self.read_around_start(copy.as_file(), excerpt)?;
            }
            read_new_lines(original, 0, excerpt)?;
        }
        match open_regular(&self.path).filter(|current| *current != self.handle) {
            Some(successor) => read_new_lines(successor.as_file(), 0, excerpt),
            None => Ok(()),
        }
    }

    fn is_continued_by(&self, file: &File) -> bool {
        bytes_before(file, self.length_at_start).is_ok_and(|bytes| bytes == self.fingerprint)
    }

    /// The last of the old lines are needed for the error of a service that has exited.
    fn read_around_start(&self, mut file: &File, excerpt: &mut Excerpt) -> io::Result<()> {
        let from = self.length_at_start.saturating_sub(limits::OLD_LOG_BYTES);
        file.seek(SeekFrom::Start(from))?;
        let mut old_lines = BufReader::new(file.take(self.length_at_start - from));
        if from > 0 {
            old_lines.skip_until(b'\n')?;
        }
        excerpt.start_part(Age::BeforeRun, from > 0);
        io::copy(&mut old_lines, excerpt)?;
        read_new_lines(file, self.length_at_start, excerpt)
    }
}

fn open_regular(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok())?
}

/// Stops at the file's present length, since a busy server would otherwise keep it reading.
fn read_new_lines(mut file: &File, from: u64, excerpt: &mut Excerpt) -> io::Result<()> {
    let length = file.metadata()?.len().saturating_sub(from);
    file.seek(SeekFrom::Start(from))?;
    excerpt.start_part(Age::SinceStart, from == 0);
    io::copy(&mut BufReader::with_capacity(64 << 10, file.take(length)), excerpt).map(drop)
}

fn bytes_before(mut file: &File, end: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; end.min(FINGERPRINT_BYTES) as usize];
    file.seek(SeekFrom::Start(end - bytes.len() as u64))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}
