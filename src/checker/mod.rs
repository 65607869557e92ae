//! Joins the stages that turn options and a target into a run.

pub mod batch;
pub mod existing_token;
mod gather;
pub mod judge;
mod locate;
mod login_settings;
mod named_values;
mod network;
pub mod options;
pub mod other_secrets;
pub mod passes;
mod runtime;
mod secret_variables;
pub mod shared;
pub mod validate;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tokio::time::{Instant, sleep};

use self::batch::Checked;
use self::judge::Judge;
use self::options::CommandOptions;
pub use self::runtime::block_on;
use self::shared::Shared;
use crate::base::limits;
use crate::base::worker::Worker;
use crate::evidence::{Depth, Evidence};
use crate::probe::{ClientUri, Interrupt, LogCommand, LogReader, LoginSettings};
use crate::report::{Run, Timing, Verdict};
use crate::requirements::Selection;
use crate::target::Target;
use crate::wire::Network;
use crate::{Error, Options, Report, Secret};

const PAUSE_BETWEEN_TRIES: Duration = Duration::from_secs(1);
const MAX_DURATION: Duration = Duration::from_secs(24 * 60 * 60);

/// Checks a server name, a user ID or a homeserver's URL, and blocks until it is done.
///
/// # Errors
/// If the target is malformed or a web page whose server cannot be found, or if an option or a file that it names cannot be used.
pub fn check(target: &str, options: &Options) -> Result<Report, Error> {
    // The check gets its own thread, so that it also works where a runtime is already running.
    let checked =
        std::thread::scope(|scope| scope.spawn(|| block_on(check_async(target, options))).join());
    checked.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?
}

/// [`check`] for callers on a Tokio runtime. With [`Options::login`], do not drop the future: it
/// could not then end its sessions.
///
/// # Errors
/// As for [`check`].
pub async fn check_async(target: &str, options: &Options) -> Result<Report, Error> {
    let target = target.parse()?;
    Checker::admit(options, std::slice::from_ref(&target))?;
    let checker = Checker::new(options)?;
    checker.judge.admit([&target].into_iter())?;
    let run = checker.locate_and_run(&target, |_, _| {}).await?;
    Ok(checker.judge.report(Checked::one(run)))
}

pub struct Checker {
    pub network: Network,
    pub judge: Arc<Judge>,
    depth: Depth,
    is_conformance: bool,
    selection: Selection,
    client_uri: ClientUri,
    pub login_settings: Option<LoginSettings>,
    existing_token: Option<Secret>,
    logs: Option<LogReader>,
    pub interrupt: Interrupt,
    wait: Option<Duration>,
    started_at: Arc<OnceLock<Instant>>,
}

impl Checker {
    /// Refuses targets that the options cannot be used with.
    pub fn admit(options: &Options, targets: &[Target]) -> Result<(), Error> {
        let has_name = options.user.as_ref().is_some_and(|user| !user.is_empty());
        match (options.option_needing_account(), targets) {
            (_, [_, _, ..]) if options.signs_in() => Err(Error::new(
                "--login takes one target; with --config, each can have its own account",
            )),
            (_, [_, _, ..]) if options.judges_requirements() => {
                Err(Error::new("--conformance takes one target"))
            }
            (_, [_, _, ..]) if options.reads_logs() => {
                Err(Error::new("--log and --log-command take one target"))
            }
            (_, [_, _, ..]) if let Some(source) = existing_token::source(options) => {
                Err(Error::new(format!(
                    "{source} takes one target, since a token may go only to its own homeserver"
                )))
            }
            (Some(option), [only])
                if !has_name && (only.user_id.is_none() || options.user.is_some()) =>
            {
                Err(Error::new(format!("{option} needs --user NAME, or a user ID as the target")))
            }
            _ => Ok(()),
        }
    }

    pub fn new(options: &Options) -> Result<Self, Error> {
        Self::with_prompt(options, || None)
    }

    /// `prompt` asks for the password if nothing else gives one. It is only called after the other
    /// options have been validated.
    pub fn with_prompt(
        options: &Options,
        prompt: impl FnOnce() -> Option<Secret>,
    ) -> Result<Self, Error> {
        let mut checker = Self::without_secrets(options, &mut Shared::default())?;
        checker.read_secrets(options, prompt)?;
        Ok(checker)
    }

    /// Validates the options. The checker cannot log in until it has read its secrets.
    pub fn without_secrets(options: &Options, shared: &mut Shared) -> Result<Self, Error> {
        let timeout = options.timeout.unwrap_or(limits::REQUEST_TIME);
        if timeout.is_zero() || timeout.max(options.wait.unwrap_or_default()) > MAX_DURATION {
            return Err(Error::new(
                "--timeout must be more than 0, and neither it nor --wait more than a day",
            ));
        }
        if let Some((option, needed)) = options.without_effect().next() {
            return Err(Error::new(format!("--{option} has no effect without {needed}")));
        }
        login_settings::check(options)?;
        secret_variables::check(options)?;
        let network = network::from_options(options, timeout, shared)?;
        let client_uri = options.client_uri.as_deref().unwrap_or(ClientUri::DEFAULT).parse()?;
        let CommandOptions { folder, secret_variables, .. } = options.of_command.clone();
        let log_commands = options.log_command.iter().map(|script| LogCommand {
            script: script.clone(),
            folder: folder.clone(),
            secret_variables: secret_variables.clone(),
        });
        Ok(Self {
            network,
            judge: Arc::new(Judge::sharing(options, options.depth(), shared)?),
            depth: options.depth(),
            is_conformance: options.judges_requirements(),
            selection: Selection::matching(&options.requirement)?,
            client_uri,
            existing_token: None,
            logs: LogReader::open(&options.log, log_commands.collect(), timeout)?,
            login_settings: None,
            interrupt: Interrupt::default(),
            wait: options.wait,
            started_at: shared.started_at.clone(),
        })
    }

    pub fn read_secrets(
        &mut self,
        options: &Options,
        prompt: impl FnOnce() -> Option<Secret>,
    ) -> Result<(), Error> {
        self.existing_token = existing_token::from_options(options)?;
        self.login_settings = login_settings::from_options(options, prompt)?;
        Ok(())
    }

    pub fn secrets(&self) -> impl Iterator<Item = &Secret> {
        let accounts = self.login_settings.iter().flat_map(|settings| &settings.account);
        accounts.map(|account| &account.password).chain(&self.existing_token)
    }

    pub fn judge_mut(&mut self) -> &mut Judge {
        Arc::make_mut(&mut self.judge)
    }

    pub fn signs_in(&self) -> bool {
        self.login_settings.is_some()
    }

    /// Checks a target, which may be the URL of a web page. `on_failed_try` gets each try that
    /// `--wait` will repeat, and the time that is left.
    pub async fn locate_and_run(
        &self,
        target: &Target,
        on_failed_try: impl Fn(Run, Duration),
    ) -> Result<Run, Error> {
        if self.judge.details.unreadable_secret.is_some() {
            let run = self.judge.run(&Evidence::new(target.clone(), Depth::Discovery));
            return Ok(Run { timing: Some(Timing::ending_now(Duration::ZERO)), ..run });
        }
        Ok(self.run_until_passed(&self.locate(target).await?, on_failed_try).await)
    }

    #[cfg(any(test, fuzzing))]
    pub async fn run(&self, target: &Target) -> Run {
        self.run_until_passed(target, |_, _| {}).await
    }

    async fn run_until_passed(
        &self,
        target: &Target,
        on_failed_try: impl Fn(Run, Duration),
    ) -> Run {
        let start = Instant::now();
        let deadline = *self.started_at.get_or_init(|| start) + self.wait.unwrap_or_default();
        let mut tries = 0;
        loop {
            let mut evidence = self.gather(target).await;
            tries += 1;
            let mut run = self.judged(&evidence).await;
            let timing = Some(Timing::ending_now(start.elapsed()));
            let time_left = deadline.duration_since(Instant::now());
            // Trying again after registering would pile up clients.
            if run.verdict == Verdict::Pass
                || self.interrupt.is_set()
                || time_left.is_zero()
                || evidence.depth > Depth::Discovery
            {
                if let (Some(reader), Some(tag)) = (&self.logs, &self.network.tag) {
                    let awaited = self.judge.failed_requests(&evidence);
                    let reading = reader.read(&evidence, tag, &awaited, &self.interrupt);
                    evidence.logs = Some(Box::pin(reading).await);
                    run = self.judge.run(&evidence);
                }
                let was_cut_short = self.signs_in() && self.interrupt.is_set();
                return Run { tries: self.wait.and(Some(tries)), timing, was_cut_short, ..run };
            }
            drop(evidence);
            on_failed_try(Run { tries: Some(tries), timing, ..run }, time_left);
            sleep(time_left.min(PAUSE_BETWEEN_TRIES)).await;
        }
    }

    async fn judged(&self, evidence: &Evidence) -> Run {
        if evidence.responses().all(|response| response.body.len() <= Worker::WORTHWHILE_BYTES) {
            return self.judge.run(evidence);
        }
        let (judge, evidence) = (self.judge.clone(), evidence.clone());
        self.network.worker.run(move || judge.run(&evidence)).await
    }
}
