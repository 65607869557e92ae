//! The signals that ask a run to stop.

use std::time::Duration;

use futures_util::future::{pending, select_all};
#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
#[cfg(windows)]
use tokio::signal::windows::{CtrlC as Signal, ctrl_c};

/// A wrapper such as `timeout` passes on a signal that its child has already had.
const ECHO_TIME: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopSignal {
    CtrlC,
    /// A cancelled job or a closed terminal, where nobody has chosen to leave anything behind.
    #[cfg(unix)]
    Unattended,
}

pub struct Signals(Vec<(StopSignal, Signal)>);

impl Signals {
    /// A run with no sessions to end heeds only Ctrl-C.
    #[cfg(unix)]
    pub fn new(has_sessions: bool) -> Self {
        let others = [SignalKind::terminate(), SignalKind::hangup(), SignalKind::quit()];
        let others =
            others.into_iter().filter(|_| has_sessions).map(|own| (StopSignal::Unattended, own));
        let heeded = others.chain([(StopSignal::CtrlC, SignalKind::interrupt())]);
        Self(heeded.filter_map(|(stop, kind)| Some((stop, signal(kind).ok()?))).collect())
    }

    #[cfg(windows)]
    pub fn new(_has_sessions: bool) -> Self {
        Self(ctrl_c().into_iter().map(|own| (StopSignal::CtrlC, own)).collect())
    }

    pub async fn next(&mut self) -> StopSignal {
        if self.0.is_empty() {
            return pending().await;
        }
        let (_, index, _) = select_all(self.0.iter_mut().map(|own| Box::pin(own.1.recv()))).await;
        self.0[index].0
    }

    /// Drops those that follow the last one too closely to be a person's.
    pub async fn ignore_echoes(&mut self) {
        let drop_all = async {
            loop {
                self.next().await;
            }
        };
        let _: Result<(), _> = tokio::time::timeout(ECHO_TIME, drop_all).await;
    }
}
