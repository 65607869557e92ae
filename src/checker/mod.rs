//! Joins the stages that turn options and a target into a run.

pub mod batch;
pub mod existing_token;
pub mod judge;
mod login_settings;
mod network;
pub mod options;
pub mod other_secrets;
pub mod passes;
mod secret_variables;
pub mod shared;
pub mod validate;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures_util::future::OptionFuture;
use tokio::time::{Instant, sleep};

use self::batch::Checked;
use self::judge::Judge;
use self::options::CommandOptions;
use self::shared::Shared;
use crate::base::worker::Worker;
use crate::base::{limits, open_files};
use crate::evidence::{Depth, Evidence, LoginMode, MachineFault};
use crate::probe::{ClientUri, Interrupt, LogCommand, LogReader, LoginSettings, Probe};
use crate::report::{Run, Timing, Verdict};
use crate::requirements::Selection;
use crate::rules::common::transport_faults::fix_on_machine;
use crate::target::{Clue, Pasted, Target};
use crate::wire::Network;
use crate::{Error, Options, Report, Secret, clients};

const PAUSE_BETWEEN_TRIES: Duration = Duration::from_secs(1);
const MAX_DURATION: Duration = Duration::from_secs(24 * 60 * 60);
/// The most documents that a client fetches one after another: well-known, versions, metadata,
/// issuer, keys.
const MAX_CLIENT_FETCH_ROUNDS: usize = 6;
/// What Tokio's runtime opens for itself. It panics if it cannot.
const FILES_FOR_RUNTIME: usize = 6;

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

    async fn locate(&self, target: &Target) -> Result<Target, Error> {
        if target.pasted != Some(Pasted::Page) {
            return Ok(target.clone());
        }
        let Some(server) = Probe::new(&self.network, target).server_of_page().await else {
            return Err(Error::new(format!(
                "{target} looks like a web page, and no Matrix server was found for it; give the \
                 server name, which follows the colon in a user ID"
            )));
        };
        let Some(Pasted::FoundFromPage(_, clue)) = server.pasted else {
            return Ok(server);
        };
        let ask_for_name = || {
            Error::new(format!(
                "{target} is a web page that may belong to {server}; give that as the target, or \
                 else the name that follows the colon in your user ID"
            ))
        };
        // Clients, passwords and tokens go only to a host that the user has named.
        if (self.depth > Depth::Discovery || self.existing_token.is_some())
            && clue != Clue::SameHost
        {
            return Err(ask_for_name());
        }
        if clue == Clue::ParentDomain {
            let (_, evidence) = self.discover(&server, false).await;
            if evidence.responses_from_origin(&target.url).next().is_none() {
                return Err(ask_for_name());
            }
        }
        Ok(server)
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

    pub async fn gather(&self, target: &Target) -> Evidence {
        let writes_at_once = self.depth >= Depth::Register && self.wait.is_none();
        let (mut probe, mut evidence) = self.discover(target, writes_at_once).await;
        let mut registers = self.depth >= Depth::Register && self.may_go_deeper(&evidence);
        if registers && !writes_at_once && evidence.has_unfollowed_page() {
            (probe, evidence) = self.discover(target, true).await;
            registers = self.may_go_deeper(&evidence);
        }
        if registers {
            evidence.selection = self.selection.clone();
            let has_account = self
                .login_settings
                .as_ref()
                .is_some_and(|settings| settings.mode == Some(LoginMode::Form));
            let trials = self
                .is_conformance
                .then(|| Box::pin(probe.send_trials(&evidence, &self.client_uri, has_account)));
            let client_profiles = clients::client_profiles(&evidence);
            tokio::join!(
                probe.register(&evidence, &self.client_uri, &client_profiles),
                OptionFuture::from(trials)
            );
            evidence = probe.evidence(Depth::Register).await;
        }
        for _ in 0..MAX_CLIENT_FETCH_ROUNDS {
            let wanted = clients::wanted(&evidence);
            if wanted.is_empty() {
                break;
            }
            probe.fetch_for_clients(wanted).await;
            evidence = probe.evidence(evidence.depth).await;
        }
        (evidence.is_conformance, evidence.selection) =
            (self.is_conformance, self.selection.clone());
        // Before the logins, because a server may end an old session to make room for a new one.
        if let Some(token) = &self.existing_token {
            let reading = probe.use_existing_token(&evidence, token);
            evidence.existing_token = Some(Box::pin(reading).await);
        }
        if let Some(login_settings) = &self.login_settings {
            evidence.logins.user =
                login_settings.account.as_ref().and_then(|account| account.user.clone());
            evidence.logins.by_password = login_settings.by_password;
            evidence.logins.are_wanted = true;
        }
        if let Some(login_settings) = &self.login_settings
            && evidence.depth == Depth::Register
            && self.may_go_deeper(&evidence)
        {
            // No password is sent, and no person is asked, for a login that is known to fail.
            [evidence.logins.obstacle, evidence.logins.legacy_obstacle] =
                self.judge.obstacles(&evidence);
            if self.interrupt.begin_login() {
                let client_profiles = clients::client_profiles(&evidence);
                let logins = probe.log_in(
                    &evidence,
                    login_settings,
                    &self.client_uri,
                    &client_profiles,
                    &self.interrupt,
                );
                evidence.logins = Box::pin(logins).await;
                let was_blocked = evidence.logins.all.is_empty()
                    && evidence.logins.obstacle.or(evidence.logins.legacy_obstacle).is_some();
                evidence.depth = if was_blocked { Depth::Register } else { Depth::Login };
            }
        }
        if self.is_conformance && registers && !self.interrupt.is_set() {
            self.interrupt.or(Box::pin(probe.send_homeserver_trials(&evidence))).await;
            evidence.exchanges = probe.evidence(evidence.depth).await.exchanges;
        }
        evidence.users_domain =
            Box::pin(probe.visit_users_domain(&evidence, &self.interrupt)).await;
        evidence
    }

    async fn discover<'a>(&'a self, target: &'a Target, may_write: bool) -> (Probe<'a>, Evidence) {
        let new = if may_write { Probe::writing } else { Probe::new };
        let probe = new(&self.network, target);
        Box::pin(probe.discover()).await;
        let evidence = probe.evidence(Depth::Discovery).await;
        (probe, evidence)
    }

    /// With `--wait`, a run only goes deeper once the server has passed the earlier depths.
    /// After a fault of this machine, a run might not be able to end its sessions.
    fn may_go_deeper(&self, so_far: &Evidence) -> bool {
        so_far.machine_fault().is_none()
            && (self.wait.is_none()
                || matches!(self.judge.run(so_far).verdict, Verdict::Pass | Verdict::Incomplete))
    }
}
