//! Joins the stages: options and a target in, a run out.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::evidence::{Evidence, Registering};
use crate::probe::{ClientUri, Network, Probe, Proxies, Routes, Trust, system_resolver};
use crate::report::baseline::Baseline;
use crate::report::filter::Filter;
use crate::report::{Details, Run, Verdict, anonymize, build_run};
use crate::resource::Resource;
use crate::rules::{Policy, Scope};
use crate::target::Target;
use crate::text::quote;
use crate::{Error, Options, Report, clients, files, limits, urls};

const PAUSE_BETWEEN_TRIES: Duration = Duration::from_secs(1);
const LONGEST_TIME: Duration = Duration::from_secs(24 * 60 * 60);
/// A client's own path can be this many documents long: well-known, versions, metadata, issuer, keys.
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

/// Everything after the probe. It does no I/O.
pub struct Judge {
    policy: Policy,
    scope: Scope,
    filter: Filter,
    pub baseline: Baseline,
    pub details: Details,
    strict: bool,
    anonymize: bool,
}

impl Judge {
    pub fn new(options: &Options, scope: Scope) -> Result<Self, Error> {
        let resource = |name: &String| {
            Resource::named(name).filter(|resource| resource.is_requested()).ok_or_else(|| {
                let known: Vec<_> = Resource::ALL
                    .iter()
                    .filter(|own| own.is_requested())
                    .map(|own| own.name())
                    .collect();
                Error::new(format!(
                    "--require {}: expected one of {}",
                    quote(name),
                    known.join(", ")
                ))
            })
        };
        let baseline = options.baseline.as_deref().map(|path| {
            Baseline::parse(&files::read_text(path)?).map_err(|error| error.within(path.display()))
        });
        Ok(Self {
            policy: Policy {
                profile: options.profile,
                required: options.require.iter().map(resource).collect::<Result<_, _>>()?,
            },
            scope,
            filter: Filter::new(&options.only, &options.skip, scope)?,
            baseline: baseline.transpose()?.unwrap_or_default(),
            details: Details {
                curl_options: curl_options(options),
                transcripts: options.exchanges,
            },
            strict: options.strict,
            anonymize: options.anonymize,
        })
    }

    pub fn run(&self, evidence: &Evidence) -> Run {
        self.run_named(evidence, &evidence.target.to_string())
    }

    pub fn run_named(&self, evidence: &Evidence, name: &str) -> Run {
        let mut run = Run {
            target: name.into(),
            ..build_run(evidence, &self.policy, self.scope, &self.details)
        };
        self.filter.apply(&mut run);
        self.baseline.apply(&mut run);
        run.settle(self.strict);
        run.results.shrink_to_fit();
        run
    }

    pub fn report(&self, runs: Vec<Run>, rejected: Vec<String>) -> Report {
        let mut report = Report::new(runs, self.strict);
        report.stale_baseline = self.baseline.stale(&report.runs);
        report.rejected = rejected;
        if self.anonymize {
            anonymize(&mut report);
        }
        report
    }
}

fn curl_options(options: &Options) -> Vec<String> {
    // They name files and addresses of the user's own.
    if options.anonymize {
        return Vec::new();
    }
    let cacert = options.cacert.iter().map(|path| ("--cacert", path.display().to_string()));
    let resolve = options.resolve.iter().map(|entry| ("--resolve", entry.clone()));
    let connect_to = options.connect_to.iter().map(|entry| ("--connect-to", entry.clone()));
    let with_scheme = |proxy: &String| {
        if proxy.contains("://") || proxy.is_empty() {
            proxy.clone()
        } else {
            format!("http://{proxy}")
        }
    };
    let proxy = options
        .proxy
        .iter()
        .map(|proxy| ("--proxy", urls::hide_credentials(&with_scheme(proxy)).into_owned()));
    cacert
        .chain(resolve)
        .chain(connect_to)
        .chain(proxy)
        .flat_map(|(name, value)| [name.to_owned(), value])
        .collect()
}

pub struct Checker {
    pub network: Network,
    pub judge: Judge,
    /// Present with `--register`.
    client_uri: Option<ClientUri>,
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
        Ok(Self {
            network,
            judge: Judge::new(
                options,
                if options.register { Scope::Register } else { Scope::Live },
            )?,
            client_uri: options.register.then_some(client_uri),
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
                || evidence.registering == Registering::Done
            {
                return run;
            }
            sleep(time_left.min(PAUSE_BETWEEN_TRIES)).await;
        }
    }

    pub async fn gather(&self, target: &Target) -> Evidence {
        let probe = Probe::new(&self.network, target);
        probe.discover().await;
        let mut evidence = probe.evidence().await;
        let mut registering = Registering::NotAsked;
        if let Some(client_uri) = &self.client_uri {
            registering = Registering::Withheld;
            let so_far = Evidence { registering, ..evidence.clone() };
            if self.wait.is_none() || self.judge.run(&so_far).verdict == Verdict::Pass {
                probe.register(&evidence, client_uri).await;
                registering = Registering::Done;
            }
        }
        for round in 0..=CLIENT_ROUNDS {
            evidence = Evidence { registering, ..probe.evidence().await };
            let wanted = clients::wanted(&evidence);
            if wanted.is_empty() || round == CLIENT_ROUNDS {
                break;
            }
            probe.fetch_for_clients(wanted).await;
        }
        evidence
    }
}
