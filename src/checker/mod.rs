//! Joins the stages: options and a target in, a run out.

pub mod judge;
pub mod options;
pub mod validate;

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use self::judge::Judge;
use crate::base::{files, limits};
use crate::evidence::{Depth, Evidence};
use crate::probe::{ClientUri, Probe};
use crate::report::{Run, Verdict};
use crate::target::Target;
use crate::wire::{Network, Proxies, Routes, Trust, system_resolver};
use crate::{Error, Options, Report, clients};

const PAUSE_BETWEEN_TRIES: Duration = Duration::from_secs(1);
const LONGEST_TIME: Duration = Duration::from_secs(24 * 60 * 60);
/// A client's own path can be this many documents long: well-known, versions, metadata, issuer,
/// keys.
const CLIENT_ROUNDS: usize = 6;

/// Checks a server name, a user ID or a homeserver's URL, and blocks until it is done.
///
/// # Errors
/// If the target is malformed, or an option or a file that it names cannot be used.
pub fn check(target: &str, options: &Options) -> Result<Report, Error> {
    // On a thread of its own, so that it also works where a runtime is already running.
    let checked =
        std::thread::scope(|scope| scope.spawn(|| block_on(check_async(target, options))).join());
    checked.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?
}

/// [`check`] for callers on a Tokio runtime.
///
/// # Errors
/// As for [`check`].
pub async fn check_async(target: &str, options: &Options) -> Result<Report, Error> {
    let checker = Checker::new(options)?;
    let run = checker.run(&target.parse()?).await;
    Ok(checker.judge.report(vec![run], Vec::new()))
}

pub fn block_on<T>(work: impl Future<Output = T>) -> Result<T, Error> {
    let runtime = tokio::runtime::Runtime::new()
        .map_err(|error| Error::new(format!("cannot start: {error}")))?;
    let done = runtime.block_on(work);
    // A DNS look-up cannot be cancelled, and must not hold up the exit.
    runtime.shutdown_background();
    Ok(done)
}

pub struct Checker {
    pub network: Network,
    pub judge: Judge,
    depth: Depth,
    client_uri: ClientUri,
    wait: Option<Duration>,
}

impl Checker {
    pub fn new(options: &Options) -> Result<Self, Error> {
        let timeout = options.timeout.unwrap_or(limits::REQUEST_TIME);
        if timeout.is_zero() || timeout.max(options.wait.unwrap_or_default()) > LONGEST_TIME {
            return Err(Error::new(
                "--timeout must be more than 0, and neither it nor --wait more than a day",
            ));
        }
        if options.client_uri.is_some() && !options.register {
            return Err(Error::new("--client-uri has no effect without --register"));
        }
        let trust = options.cacert.as_deref().map(|path| {
            let bytes = files::read_bytes(path)?;
            Trust::from_file(&bytes).map_err(|error| error.within(path.display()))
        });
        let network = Network {
            routes: Routes {
                connect_to: options
                    .connect_to
                    .iter()
                    .map(|entry| entry.parse())
                    .collect::<Result<_, _>>()?,
                resolve: options
                    .resolve
                    .iter()
                    .map(|entry| entry.parse())
                    .collect::<Result<_, _>>()?,
            },
            proxies: Proxies::new(options.proxy.as_deref())?,
            trust: Arc::new(trust.transpose()?.unwrap_or_default()),
            resolver: system_resolver(),
            timeout,
            allow_private: options.allow_private,
            slots: Default::default(),
        };
        let client_uri = options.client_uri.as_deref().unwrap_or(ClientUri::DEFAULT).parse()?;
        let depth = if options.register { Depth::Register } else { Depth::Discovery };
        Ok(Self {
            network,
            judge: Judge::new(options, depth)?,
            depth,
            client_uri,
            wait: options.wait,
        })
    }

    pub async fn run(&self, target: &Target) -> Run {
        let deadline = Instant::now() + self.wait.unwrap_or_default();
        loop {
            let evidence = self.gather(target).await;
            let run = self.judge.run(&evidence);
            let time_left = deadline.duration_since(Instant::now());
            // Trying again after registering would pile up clients.
            if run.verdict == Verdict::Pass
                || time_left.is_zero()
                || evidence.depth > Depth::Discovery
            {
                return run;
            }
            sleep(time_left.min(PAUSE_BETWEEN_TRIES)).await;
        }
    }

    pub async fn gather(&self, target: &Target) -> Evidence {
        let probe = Probe::new(&self.network, target);
        probe.discover().await;
        let mut evidence = probe.evidence(Depth::Discovery).await;
        let may_write =
            || self.wait.is_none() || self.judge.run(&evidence).verdict == Verdict::Pass;
        if self.depth >= Depth::Register && may_write() {
            probe.register(&evidence, &self.client_uri, &clients::applicants(&evidence)).await;
            evidence = probe.evidence(Depth::Register).await;
        }
        for _ in 0..CLIENT_ROUNDS {
            let wanted = clients::wanted(&evidence);
            if wanted.is_empty() {
                break;
            }
            probe.fetch_for_clients(wanted).await;
            evidence = probe.evidence(evidence.depth).await;
        }
        evidence
    }
}
