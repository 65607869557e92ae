//! The asynchronous runtime of a check.

use crate::Error;
use crate::base::open_files;
use crate::evidence::MachineFault;
use crate::rules::common::transport_faults::fix_on_machine;

/// What Tokio's runtime opens for itself. It panics if it cannot.
const FILES_FOR_RUNTIME: usize = 6;

pub fn block_on<T>(work: impl Future<Output = T>) -> Result<T, Error> {
    if !open_files::has_room_for(FILES_FOR_RUNTIME) {
        let fault = MachineFault::OpenFiles(open_files::limit());
        return Err(Error::new(format!(
            "cannot start, because {fault}. {}",
            fix_on_machine(&fault)
        )));
    }
    // A run mostly waits, and waking other threads for its connections costs more than they save.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|error| Error::new(format!("cannot start: {error}")))?;
    let done = runtime.block_on(work);
    // A DNS look-up cannot be cancelled, and must not hold up the exit.
    runtime.shutdown_background();
    Ok(done)
}
