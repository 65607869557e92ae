//! The signals that ask a run to stop.

use futures_util::future::{pending, select_all};
#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
#[cfg(windows)]
use tokio::signal::windows::{CtrlC as Signal, ctrl_c};

pub struct Signals(Vec<Signal>);

impl Signals {
    /// A run with sessions to end also heeds a cancelled job and a closed terminal.
    #[cfg(unix)]
    pub fn new(has_sessions: bool) -> Self {
        let kinds = [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()];
        let heeded = kinds.into_iter().take(if has_sessions { kinds.len() } else { 1 });
        Self(heeded.filter_map(|kind| signal(kind).ok()).collect())
    }

    #[cfg(windows)]
    pub fn new(_has_sessions: bool) -> Self {
        Self(ctrl_c().into_iter().collect())
    }

    pub async fn next(&mut self) {
        if self.0.is_empty() {
            return pending().await;
        }
        select_all(self.0.iter_mut().map(|own| Box::pin(own.recv()))).await;
    }
}
