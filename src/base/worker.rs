//! Runs slow computations on another thread, so that they delay no request.

use tokio::sync::Mutex;

/// Takes one computation at a time, because each may need much memory while it runs.
#[derive(Default)]
pub struct Worker(Mutex<()>);

impl Worker {
    /// Less input than this is handled faster than another thread is woken.
    pub const WORTHWHILE_BYTES: usize = 32 << 10;

    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        let _turn = self.0.lock().await;
        match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
            Ok(done) => done,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            // The runtime is shutting down, and will drop this future.
            Err(Err(_)) => std::future::pending().await,
        }
    }
}
