//! The signals that ask a run to stop.

use std::time::Duration;

use futures_util::future::{pending, select_all};
#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
#[cfg(windows)]
use tokio::signal::windows::{CtrlC as Signal, ctrl_c};

/// A wrapper such as `timeout` passes on a signal that its child has already had.
const DUPLICATE_WINDOW: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopSignal {
    CtrlC,
    /// A cancelled job or a closed terminal, where nobody has chosen to leave anything behind.
    #[cfg(unix)]
    Unattended,
}

pub struct Signals(Vec<(StopSignal, Signal)>);

impl Signals {
    /// A run with no sessions to end leaves SIGHUP and SIGQUIT as they are, so `nohup` works.
    #[cfg(unix)]
    pub fn new(has_sessions: bool) -> Self {
        let mut handled = vec![(StopSignal::Unattended, SignalKind::terminate())];
        if has_sessions {
            for kind in [SignalKind::hangup(), SignalKind::quit()] {
                handled.push((StopSignal::Unattended, kind));
            }
        }
        handled.push((StopSignal::CtrlC, SignalKind::interrupt()));
        Self(
            handled
                .into_iter()
                .filter_map(|(stop, kind)| Some((stop, signal(kind).ok()?)))
                .collect(),
        )
    }

    #[cfg(windows)]
    pub fn new(_has_sessions: bool) -> Self {
        Self(ctrl_c().into_iter().map(|listener| (StopSignal::CtrlC, listener)).collect())
    }

    pub async fn next(&mut self) -> StopSignal {
        if self.0.is_empty() {
            return pending().await;
        }
        let (_, index, _) =
            select_all(self.0.iter_mut().map(|(_, listener)| Box::pin(listener.recv()))).await;
        self.0[index].0
    }

    /// Drops the signals that follow the last one too closely to come from a person.
    pub async fn ignore_duplicates(&mut self) {
        let drop_all = async {
            loop {
                self.next().await;
            }
        };
        let _: Result<(), _> = tokio::time::timeout(DUPLICATE_WINDOW, drop_all).await;
    }
}
