//! Decides whether a requirement is met, from its trials and their control requests.

use super::answers;
use super::record::{Outcome, Record, Reply};
use crate::base::text::{list, quote};
use crate::base::urls;
use crate::evidence::{Depth, Exchange, LoginMode};
use crate::judging::{Skip, Subject};
use crate::requirements::{ABSENT, Expected, RequestKind, Requirement, Trial, TrialRequest};
use crate::resources::Resource::{
    Authorization, DeviceAuthorization, LegacyLogin, Registration, Token,
};
use crate::rules::login;

pub enum Verdict<'a> {
    Met,
    Unmet(Vec<Unmet<'a>>),
    /// The server has nothing that the requirement applies to.
    NotApplicable(&'static str),
    Inconclusive(Skip),
}

pub struct Unmet<'a> {
    pub change: String,
    pub expected: &'static str,
    pub came: String,
    pub exchange: &'a Exchange,
}

impl Unmet<'_> {
    pub fn describe(&self) -> String {
        format!(
            "With {}, this check got {}, but expected {}.",
            self.change, self.came, self.expected
        )
    }
}

/// A requirement is unmet if any trial is unmet, and met only if every applicable trial is met.
pub fn judge<'a>(subject: Subject<'a>, requirement: &'static Requirement) -> Verdict<'a> {
    let (mut unmet, mut other_verdict) = (Vec::new(), None);
    for trial in &requirement.trials {
        let verdict = judge_trial(subject, trial).unwrap_or_else(Verdict::Inconclusive);
        match (verdict, &other_verdict) {
            (Verdict::Unmet(trials), _) => unmet.extend(trials),
            (_, Some(Verdict::Inconclusive(_))) | (Verdict::NotApplicable(_), Some(_)) => {}
            (other, _) => other_verdict = Some(other),
        }
    }
    match other_verdict {
        Some(verdict) if unmet.is_empty() => verdict,
        _ => Verdict::Unmet(unmet),
    }
}

fn judge_trial<'a>(subject: Subject<'a>, trial: &'static Trial) -> Result<Verdict<'a>, Skip> {
    let (evidence, trial_request) = (subject.evidence, &trial.trial_request);
    if trial_request.send == RequestKind::Poll
        && subject.of(Token).answered().is_ok()
        && !evidence.offers_device_grant()
    {
        return Ok(Verdict::NotApplicable("The device grant is not advertised."));
    }
    let mut verdict = Err(why_not_sent(subject, trial_request.send));
    // The signed-in record comes last and overrides the anonymous one, unless that shows a fault.
    for record in Record::all(evidence, trial_request) {
        let Some((reply, exchange)) = record.reply() else { continue };
        let check_controls =
            || trial.controls().try_for_each(|control| check_control(subject, &control, record));
        verdict = match answers::judge(evidence, trial.expected, record, reply, exchange) {
            Outcome::Fault(came, exchange) => {
                // A request that was wrongly accepted is a fault even if the controls failed.
                if matches!(trial.expected, Expected::Accepted | Expected::SessionEnds) {
                    check_controls()?;
                }
                let change = trial.change.clone().unwrap_or_else(|| describe_change(record));
                return Ok(Verdict::Unmet(vec![Unmet {
                    change,
                    expected: trial.expected.describe(),
                    came,
                    exchange,
                }]));
            }
            Outcome::Met => check_controls().map(|()| Verdict::Met),
            Outcome::NotApplicable(why) => Ok(Verdict::NotApplicable(why)),
            Outcome::NeedsAccount => Err(why_not_sent(subject, RequestKind::Redeem)),
            Outcome::Unclear => check_controls().and(Err(Skip::because(format!(
                "A test request got {}, which is inconclusive.",
                answers::describe_answer(record, exchange)
            )))),
        };
    }
    verdict
}

/// Fails unless the control request worked when sent as the trial was: anonymously or signed in.
fn check_control(
    subject: Subject,
    control: &TrialRequest,
    trial_record: Record,
) -> Result<(), Skip> {
    let (record, (reply, exchange)) = Record::all(subject.evidence, control)
        .into_iter()
        .find(|record| record.login.is_some() == trial_record.login.is_some())
        .and_then(|record| Some((record, record.reply()?)))
        .ok_or_else(|| why_not_sent(subject, control.send))?;
    let works = match control.send {
        RequestKind::Revoke => matches!(
            answers::judge(subject.evidence, Expected::SessionEnds, record, reply, exchange),
            Outcome::Met
        ),
        _ => matches!(reply, Reply::Accepted | Reply::SignIn),
    };
    if works {
        return Ok(());
    }
    Err(Skip::because(format!(
        "The unmodified request, sent for comparison, did not work either. It got {}.",
        answers::describe_answer(record, exchange)
    )))
}

fn why_not_sent(subject: Subject, send: RequestKind) -> Skip {
    let needed = match send {
        RequestKind::Login => &[LegacyLogin][..],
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
    check_prerequisites().err().unwrap_or(Skip::because(match subject.evidence.logins.mode {
        Some(LoginMode::Form) => "The login that this test needs did not complete.",
        _ => "This test needs a signed-in user. Add --login form.",
    }))
}

/// Describes what the trial changed, with the values as they were sent.
fn describe_change(record: Record) -> String {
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
        _ => return "no change".into(),
    };
    let words = list(edits.iter().map(|(name, value)| {
        if value == ABSENT {
            format!("no {name}")
        } else {
            format!("{name} {}", sent_value(name).unwrap_or_default())
        }
    }));
    if trial_request.native && trial_request.send == RequestKind::Register {
        format!("{words} for a native client")
    } else {
        words
    }
}
