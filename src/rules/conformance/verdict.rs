//! Decides whether a requirement is met, from its trials and their control requests.

use std::borrow::Cow;

use super::answers;
use super::observations::Observation;
use super::record::{Outcome, Record, Reply};
use crate::base::text::{list, quote};
use crate::base::urls;
use crate::evidence::{Depth, Exchange, LoginMode};
use crate::judging::{Skip, Subject};
use crate::requirements::{ABSENT, After, Expected, RequestKind, Requirement, Trial, TrialRequest};
use crate::resources::Resource::{
    Authorization, DeviceAuthorization, Registration, Revocation, Token, Versions,
};
use crate::rules::login;

pub enum Verdict<'a> {
    Met,
    Unmet(Vec<Unmet<'a>>),
    /// The server has nothing that the requirement applies to.
    NotApplicable(Cow<'static, str>),
    /// The run was not asked to go that far, or a finding is in the way.
    NotRun(Skip),
    /// The trial should have run, but got no clear response.
    Inconclusive(Skip),
}

impl Verdict<'_> {
    pub(super) fn unclear(response: &str) -> Self {
        Self::Inconclusive(Skip::because(format!(
            "A test request got {response}, which is inconclusive."
        )))
    }

    /// Of the verdicts on a requirement's trials that are not unmet, the highest counts.
    fn rank(&self) -> u8 {
        match self {
            Self::NotApplicable(_) => 0,
            Self::Met | Self::Unmet(_) => 1,
            Self::NotRun(_) => 2,
            Self::Inconclusive(_) => 3,
        }
    }
}

pub struct Unmet<'a> {
    /// `None` if no request was changed for this requirement.
    pub change: Option<String>,
    pub expected: String,
    pub came: String,
    pub exchange: &'a Exchange,
}

impl Unmet<'_> {
    pub fn describe(&self) -> String {
        let Self { expected, came, .. } = self;
        match &self.change {
            Some(change) => {
                format!("With {change}, this check got {came}, but expected {expected}.")
            }
            None => format!("This check got {came}, but expected {expected}."),
        }
    }
}

pub fn why_not_applicable(subject: Subject, requirement: &Requirement) -> Option<String> {
    let condition = subject.evidence.unmet_condition(&requirement.applies)?;
    Some(format!("This applies only if {}.", condition.words))
}

/// A requirement is unmet if any trial is unmet, and met only if every applicable trial is met.
pub fn judge<'a>(subject: Subject<'a>, requirement: &'static Requirement) -> Verdict<'a> {
    if let Some(why) = why_not_applicable(subject, requirement) {
        return Verdict::NotApplicable(why.into());
    }
    let (mut unmet, mut others) = (Vec::new(), Vec::new());
    let observed = requirement.observes.iter().map(|name| Observation::named(name).judge(subject));
    let tried = requirement.trials.iter().map(|trial| judge_trial(subject, trial));
    for verdict in observed.chain(tried.map(|verdict| Ok(verdict.unwrap_or_else(|other| other)))) {
        match verdict.unwrap_or_else(Verdict::NotRun) {
            Verdict::Unmet(trials) => unmet.extend(trials),
            other => others.push(other),
        }
    }
    let verdict = match others.into_iter().rev().max_by_key(Verdict::rank) {
        Some(verdict) if unmet.is_empty() => verdict,
        _ => Verdict::Unmet(unmet),
    };
    match (verdict, subject.evidence.unknown_condition(&requirement.applies)) {
        (Verdict::Met | Verdict::Unmet(_), Some(condition)) => Verdict::NotRun(Skip::because(
            format!("This applies only if {}, which this check could not tell.", condition.words),
        )),
        (verdict, _) => verdict,
    }
}

/// The error is the verdict on a trial that could not be made.
fn judge_trial<'a>(
    subject: Subject<'a>,
    trial: &'static Trial,
) -> Result<Verdict<'a>, Verdict<'a>> {
    let (evidence, trial_request) = (subject.evidence, &trial.trial_request);
    if trial_request.send.uses_device_grant()
        && evidence.unmet_condition(&["device-grant".into()]).is_some()
    {
        return Ok(Verdict::NotApplicable("The device grant is not advertised.".into()));
    }
    let follows_login =
        trial_request.send == RequestKind::Authorize && trial_request.after == Some(After::Use);
    let needed = if follows_login { RequestKind::Redeem } else { trial_request.send };
    let mut verdict = Err(why_not_sent(subject, needed));
    // The signed-in record comes last and overrides the anonymous one, unless that shows a fault.
    for record in Record::all(evidence, trial_request) {
        let Some((reply, exchange)) = record.reply() else { continue };
        let check_controls =
            || trial.controls().try_for_each(|control| check_control(subject, &control, record));
        verdict = match answers::judge(evidence, trial, record, reply, exchange) {
            Outcome::Fault(came, exchange) => {
                // A request that was wrongly accepted is a fault even if the controls failed.
                if matches!(trial.expected, Expected::Accepted | Expected::SessionEnds) {
                    check_controls()?;
                }
                let change = trial.change.clone().or_else(|| describe_change(record));
                return Ok(Verdict::Unmet(vec![Unmet {
                    change,
                    expected: trial.describe_expected(),
                    came,
                    exchange,
                }]));
            }
            Outcome::Met => check_controls().map(|()| Verdict::Met),
            Outcome::NotApplicable(why) => {
                check_controls().map(|()| Verdict::NotApplicable(why.into()))
            }
            Outcome::NeedsAccount => Err(why_not_sent(subject, RequestKind::Redeem)),
            Outcome::Unclear => check_controls()
                .and(Err(Verdict::unclear(&answers::describe_answer(record, exchange)))),
        };
    }
    verdict
}

/// Fails unless the control request worked when sent as the trial was: anonymously or signed in.
fn check_control(
    subject: Subject,
    control: &TrialRequest,
    trial_record: Record,
) -> Result<(), Verdict<'static>> {
    let (record, (reply, exchange)) = Record::all(subject.evidence, control)
        .into_iter()
        .find(|record| record.login.is_some() == trial_record.login.is_some())
        .and_then(|record| Some((record, record.reply()?)))
        .ok_or_else(|| why_not_sent(subject, control.send))?;
    let works = match control.send {
        RequestKind::Revoke => {
            matches!(answers::judge_session_end(record, reply, exchange), Outcome::Met)
        }
        _ => matches!(reply, Reply::Accepted | Reply::SignIn),
    };
    if works {
        return Ok(());
    }
    Err(Verdict::Inconclusive(Skip::because(format!(
        "The unmodified request, sent for comparison, did not work either. It got {}.",
        answers::describe_answer(record, exchange)
    ))))
}

fn why_not_sent(subject: Subject, send: RequestKind) -> Verdict<'static> {
    let needed = match send {
        RequestKind::Login | RequestKind::Api => &[Versions][..],
        RequestKind::Revocation => &[Registration, Revocation],
        RequestKind::Device => &[Registration, DeviceAuthorization],
        RequestKind::Register => &[Registration],
        RequestKind::Poll => &[Registration, Authorization, Token, DeviceAuthorization],
        _ => &[Registration, Authorization, Token],
    };
    let check_prerequisites = || -> Result<(), Skip> {
        subject.at_depth(Depth::Register)?;
        needed.iter().find_map(|resource| subject.of(*resource).obstacle()).map_or(Ok(()), Err)?;
        if send.needs_account() && subject.evidence.logins.mode == Some(LoginMode::Form) {
            login::ensure_main_login_has_tokens(subject)?;
        }
        Ok(())
    };
    if let Err(skip) = check_prerequisites() {
        Verdict::NotRun(skip)
    } else if send.needs_account() && subject.evidence.logins.mode != Some(LoginMode::Form) {
        Verdict::NotRun(Skip::because("This test needs a signed-in user. Add --login form."))
    } else {
        Verdict::Inconclusive(Skip::because(
            "The registration or the login that this test needs did not complete.",
        ))
    }
}

/// Describes what the trial changed, with the values as they were sent.
fn describe_change(record: Record) -> Option<String> {
    let trial_request = record.trial_request;
    let in_form = |name: &str| {
        let body = record.changed_request().or(record.anonymous)?.request.body.as_ref()?;
        url::form_urlencoded::parse(body.as_bytes())
            .find(|(field, _)| field == name)
            .map(|(_, value)| quote(&value))
    };
    let in_query =
        |name: &str| Some(quote(&urls::parameter(&record.visits().next()?.request.url, name)?));
    let in_registration = |name: &str| Some(record.client?.sent_json()[name].to_string());
    type Lookup<'a> = &'a dyn Fn(&str) -> Option<String>;
    let (edits, sent_value): (_, Lookup) = match trial_request {
        _ if !trial_request.set.is_empty() => (&trial_request.set, &in_form),
        _ if !trial_request.asking.is_empty() && record.visits().next().is_some() => {
            (&trial_request.asking, &in_query)
        }
        _ if !trial_request.client.is_empty() => (&trial_request.client, &in_registration),
        _ => return None,
    };
    let words = list(edits.iter().map(|(name, value)| {
        if value == ABSENT {
            format!("no {name}")
        } else {
            format!("{name} {}", sent_value(name).unwrap_or_default())
        }
    }));
    let is_native = trial_request.native && trial_request.send == RequestKind::Register;
    Some(if is_native { format!("{words} for a native client") } else { words })
}
