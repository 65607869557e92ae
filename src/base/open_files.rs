//! The operating system's limit on open files, which every connection counts against.

use std::io;

/// Raises the limit towards `wanted` as far as this process may, and returns the new limit.
pub fn raise_limit(wanted: u64) -> u64 {
    rlimit::increase_nofile_limit(wanted).unwrap_or(wanted)
}

pub fn limit() -> u64 {
    raise_limit(0)
}

/// Whether this many more files can be opened just now.
pub fn has_room_for(files: usize) -> bool {
    let pipes: io::Result<Vec<_>> = (0..files.div_ceil(2)).map(|_| io::pipe()).collect();
    !pipes.is_err_and(|error| is_exhausted(&error))
}

/// Whether the error says that the process or the machine has no file descriptor left.
pub fn is_exhausted(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes =
        [rustix::io::Errno::MFILE, rustix::io::Errno::NFILE].map(|code| code.raw_os_error());
    // ERROR_TOO_MANY_OPEN_FILES and WSAEMFILE.
    #[cfg(windows)]
    let codes = [4, 10024];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}
