//! Turns evidence into a report, under the user's policy, filters and baseline.

use std::borrow::Cow;
use std::sync::Arc;

use super::batch::Checked;
use super::named_values::{parse_client, parse_proxy, parse_resource};
use super::shared::Shared;
use super::{existing_token, passes};
use crate::base::urls;
use crate::compare::{EarlierReport, compare};
use crate::evidence::{Depth, Evidence, Exchange, LoginMode};
use crate::judging::failure::{Failure, Party};
use crate::judging::{Id, Policy, Profile, RuleId, Subject};
use crate::report::baseline::Baseline;
use crate::report::filter::{Filter, ids_matching};
use crate::report::{Labels, ReportSettings, Run, anonymize};
use crate::requirements::{self, Selection};
use crate::resources::Resource;
use crate::rules::{self, Rule};
use crate::target::Target;
use crate::{Error, Options, Report};

#[derive(Clone)]
pub struct Judge {
    policy: Policy,
    rules: Vec<(Id, &'static Rule)>,
    depth: Depth,
    filter: Filter,
    pub baseline: Arc<Baseline>,
    earlier_report: Option<Arc<EarlierReport>>,
    labels: Labels,
    has_namesake: bool,
    /// The run's findings are about to be accepted, so they must be judged as in later runs.
    pub writes_baseline: bool,
    pub details: ReportSettings,
    strict: bool,
    anonymize: bool,
}

impl Judge {
    #[cfg(any(test, fuzzing))]
    pub fn new(options: &Options, depth: Depth) -> Result<Self, Error> {
        Self::sharing(options, depth, &mut Shared::default())
    }

    pub fn sharing(options: &Options, depth: Depth, shared: &mut Shared) -> Result<Self, Error> {
        Self::with_rules(Self::rules(options, depth), options, depth, shared)
    }

    /// The rules that the options ask for.
    pub fn rules(options: &Options, depth: Depth) -> Vec<(Id, &'static Rule)> {
        let has_token = existing_token::source(options).is_some();
        let is_asked_for = |(id, rule): &(Id, &Rule)| {
            (rule.depth <= depth || has_token && rules::WITH_EXISTING_TOKEN.contains(id))
                && (id.rule != RuleId::ExistingToken || has_token)
                && (*id != rules::REQUIRED_CLIENTS || !options.require_client.is_empty())
                && (options.judges_requirements() || !requirements::has_trials(&id.to_string()))
        };
        rules::applicable(Depth::Login).filter(is_asked_for).collect()
    }

    /// A judge for a single document that was read from a file.
    pub fn of_document(options: &Options, kind: Resource) -> Result<Self, Error> {
        if options.compare.is_some() {
            return Err(Error::new("--compare needs a server, and validate has only a file"));
        }
        if options.token_file.is_some() || options.of_command.token_env.is_some() {
            return Err(Error::new("--token-file needs a server, and validate has only a file"));
        }
        if options.reads_logs() {
            return Err(Error::new("a log needs a server, and validate has only a file"));
        }
        if !options.require_client.is_empty() || options.signs_in() || options.judges_requirements()
        {
            return Err(Error::new(
                "--require-client, --login and --conformance need a server, and validate has only \
                 a file",
            ));
        }
        let for_kind = rules::applicable(Depth::Document).filter(|(id, _)| id.resource == kind);
        Self::with_rules(for_kind.collect(), options, Depth::Document, &mut Shared::default())
    }

    fn with_rules(
        rules: Vec<(Id, &'static Rule)>,
        options: &Options,
        depth: Depth,
        shared: &mut Shared,
    ) -> Result<Self, Error> {
        let known: Vec<_> = rules.iter().map(|(id, _)| *id).collect();
        let baseline = shared.baseline(options)?;
        let names_requirements = baseline.names_requirements();
        Ok(Self {
            policy: Policy {
                profile: options.profile,
                is_by_password_alone: options.sends_password_to_login()
                    && matches!(options.login, None | Some(LoginMode::Password)),
                accepts_no_oauth: false,
                losses: None,
                required: options
                    .require
                    .iter()
                    .map(|name| parse_resource(name))
                    .collect::<Result<_, _>>()?,
                required_clients: options
                    .require_client
                    .iter()
                    .map(|name| parse_client(name))
                    .collect::<Result<_, _>>()?,
            },
            rules,
            depth,
            filter: Filter::new(
                &with_comparison(only(options, &known)?, options),
                &options.skip,
                &known,
                depth,
            )?,
            baseline,
            earlier_report: shared.earlier_report(options)?,
            labels: options.of_command.labels.clone(),
            has_namesake: options.of_command.has_namesake,
            writes_baseline: false,
            details: ReportSettings {
                // `--anonymize` omits the curl options, which name the user's files and addresses.
                curl_options: (!options.anonymize).then(|| curl_options(options)),
                transcripts: options.exchanges,
                names_requirements,
                behind: options.behind.as_deref().map(parse_proxy).transpose()?,
                ..ReportSettings::default()
            },
            strict: options.strict,
            anonymize: options.anonymize,
        })
    }

    /// Refuses targets of which the earlier report has none.
    pub fn admit<'a>(&self, targets: impl Iterator<Item = &'a Target>) -> Result<(), Error> {
        self.earlier_report.as_ref().map_or(Ok(()), |report| report.admit(targets))
    }

    /// A user who accepts the lack of OAuth relies on the legacy API, so that API must work.
    fn policy_for(&self, evidence: &Evidence) -> Cow<'_, Policy> {
        let id = Id { resource: Resource::Deployment, rule: RuleId::OauthOffered };
        let is_accepted = self.writes_baseline
            || self.filter.skips(id)
            || self.baseline.accepts_failure(&evidence.target.name(), id);
        if !is_accepted
            || !evidence.offers_no_oauth()
            || Subject::new(evidence, &self.policy).profile == Profile::Legacy
        {
            return Cow::Borrowed(&self.policy);
        }
        Cow::Owned(Policy {
            profile: Some(Profile::Legacy),
            accepts_no_oauth: true,
            ..self.policy.clone()
        })
    }

    pub fn run(&self, evidence: &Evidence) -> Run {
        self.run_named(evidence, &evidence.target.name())
    }

    pub fn run_named(&self, evidence: &Evidence, name: &str) -> Run {
        let policy = self.policy_for(evidence);
        let under = |policy: &Policy| Run {
            target: name.into(),
            labels: self.labels.clone(),
            ..passes::run(Subject::new(evidence, policy), &self.rules, &self.details)
        };
        let mut run = under(&policy);
        if let Some(earlier_report) = &self.earlier_report {
            // The rule on regressions can only be judged once the whole run is known.
            let (changes, losses) = compare(earlier_report, &run, self.has_namesake);
            let policy = Policy { losses: Some(losses), ..policy.into_owned() };
            run = Run { changes: Some(changes), ..under(&policy) };
        }
        self.filter.apply(&mut run);
        self.baseline.apply(&mut run);
        run.decide_verdict(self.strict, self.depth);
        run.results.shrink_to_fit();
        run
    }

    /// The finding that stops every OAuth login, and the one that stops every legacy login. Filters
    /// and the baseline do not affect them.
    pub fn obstacles(&self, evidence: &Evidence) -> [Option<Id>; 2] {
        let policy = self.policy_for(evidence);
        let clients =
            passes::run(Subject::new(evidence, &policy), &self.rules, &ReportSettings::default())
                .clients;
        let by_oauth = clients
            .iter()
            .filter(|client| client.has_oauth)
            .map(|client| (client.login, client.finding));
        let by_legacy = clients.iter().map(|client| (client.legacy_login, client.legacy_finding));
        [by_oauth.collect(), by_legacy.collect()].map(|verdicts: Vec<_>| {
            let finding = verdicts.iter().find_map(|(_, finding)| *finding)?;
            verdicts.iter().all(|(login, _)| *login == Some(false)).then_some(finding)
        })
    }

    /// The failed requests that the homeserver or the OAuth server should have logged.
    pub fn failed_requests(&self, evidence: &Evidence) -> Vec<Exchange> {
        let policy = self.policy_for(evidence);
        let deployment = Subject::new(evidence, &policy);
        let judged = rules::apply(deployment, &self.rules);
        let mut requests = Vec::new();
        for (id, _, judgement) in &judged.judgements {
            let subject = deployment.after(&judged.results).of(id.resource);
            let problems = judgement.iter().flatten();
            let failures = problems.filter_map(|found| Failure::of(subject, *id, &found.symptom));
            requests.extend(
                failures
                    .filter(|failure| failure.is_failed_request())
                    .filter(|failure| {
                        matches!(failure.party, Some(Party::Homeserver | Party::Issuer))
                    })
                    .map(|failure| failure.exchange.clone()),
            );
        }
        requests
    }

    pub fn report(&self, checked: Checked) -> Report {
        let mut report = Report::new(checked.runs, self.strict);
        report.stale_baseline = checked
            .stale_baseline
            .unwrap_or_else(|| self.baseline.stale(&Vec::from_iter(&report.runs)));
        report.rejected = checked.rejected.iter().map(Error::to_string).collect();
        (report.interrupted, report.unfinished) = (checked.interrupted, checked.unfinished);
        if self.anonymize {
            anonymize(&mut report);
        }
        report
    }
}

/// Without `--only`, `--requirement` narrows the report to the results that judge the requirements.
fn only(options: &Options, known: &[Id]) -> Result<Vec<String>, Error> {
    let selection = Selection::matching(&options.requirement)?;
    if selection.is_everything() || !options.only.is_empty() {
        return Ok(options.only.clone());
    }
    let globs =
        selection.requirements().flat_map(|requirement| requirement.results.iter().cloned());
    let globs: Vec<_> = globs.filter(|glob| !ids_matching(glob, known).is_empty()).collect();
    if globs.is_empty() {
        return Err(Error::new("these requirements need a login; add --login form,password"));
    }
    Ok(globs)
}

/// `--compare` asks for its own result, whatever else is selected.
fn with_comparison(mut only: Vec<String>, options: &Options) -> Vec<String> {
    if options.compare.is_some() && !only.is_empty() {
        only.push(rules::NO_REGRESSION.to_string());
    }
    only
}

fn curl_options(options: &Options) -> Vec<String> {
    let cacert = options.cacert.iter().map(|path| ("--cacert", path.display().to_string()));
    let resolve = options.resolve.iter().map(|entry| ("--resolve", entry.clone()));
    let connect_to = options.connect_to.iter().map(|entry| ("--connect-to", entry.clone()));
    let proxy = options.proxy.iter().map(|proxy| ("--proxy", urls::shown_proxy(proxy)));
    cacert
        .chain(resolve)
        .chain(connect_to)
        .chain(proxy)
        .flat_map(|(name, value)| [name.to_owned(), value])
        .collect()
}
