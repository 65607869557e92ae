//! From a requirement's trials, and their controls, to whether it is met.

use super::answers;
use super::record::{Found, Record, Reply};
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
    /// There is nothing here that it could be about.
    NotApplicable(&'static str),
    Inconclusive(Skip),
}

pub struct Unmet<'a> {
    pub change: String,
    pub expected: &'static str,
    pub came: String,
    pub sent: &'a Exchange,
}

impl Unmet<'_> {
    pub fn describe(&self) -> String {
        format!("With {}, expected {}, but got {}.", self.change, self.expected, self.came)
    }
}

/// Unmet if any trial is, and met only if every one that applies is.
pub fn judge<'a>(subject: Subject<'a>, requirement: &'static Requirement) -> Verdict<'a> {
    let (mut unmet, mut rest) = (Vec::new(), None);
    for verdict in requirement
        .trials
        .iter()
        .map(|trial| of_trial(subject, trial).unwrap_or_else(Verdict::Inconclusive))
    {
        match (verdict, &rest) {
            (Verdict::Unmet(own), _) => unmet.extend(own),
            (_, Some(Verdict::Inconclusive(_))) | (Verdict::NotApplicable(_), Some(_)) => {}
            (other, _) => rest = Some(other),
        }
    }
    rest.filter(|_| unmet.is_empty()).unwrap_or(Verdict::Unmet(unmet))
}

fn of_trial<'a>(subject: Subject<'a>, trial: &'static Trial) -> Result<Verdict<'a>, Skip> {
    let (evidence, trial_request) = (subject.evidence, &trial.trial_request);
    if trial_request.send == RequestKind::Poll
        && subject.of(Token).answered().is_ok()
        && !evidence.offers_device_grant()
    {
        return Ok(Verdict::NotApplicable("The device grant is not advertised."));
    }
    let mut verdict = Err(why_not_sent(subject, trial_request.send));
    // A login tells more than a stranger's request, unless that has shown a fault already.
    for record in Record::all(evidence, trial_request) {
        let Some((reply, sent)) = record.reply() else { continue };
        let controlled = || trial.controls().try_for_each(|own| has_worked(subject, &own, record));
        verdict = match answers::judge(evidence, trial.expected, record, reply, sent) {
            Found::Fault(came, sent) => {
                // That it was let through needs no control.
                if matches!(trial.expected, Expected::Accepted | Expected::SessionEnds) {
                    controlled()?;
                }
                let change = trial.change.clone().unwrap_or_else(|| change(record));
                return Ok(Verdict::Unmet(vec![Unmet {
                    change,
                    expected: trial.expected.describe(),
                    came,
                    sent,
                }]));
            }
            Found::Met => controlled().map(|()| Verdict::Met),
            Found::NotApplicable(why) => Ok(Verdict::NotApplicable(why)),
            Found::NeedsAccount => Err(why_not_sent(subject, RequestKind::Redeem)),
            Found::Unclear => controlled().and(Err(Skip::because(format!(
                "A trial got {}, which does not tell.",
                answers::came(record, sent)
            )))),
        };
    }
    verdict
}

fn has_worked(subject: Subject, control: &TrialRequest, beside: Record) -> Result<(), Skip> {
    let alike = Record::all(subject.evidence, control)
        .into_iter()
        .find(|own| own.login.is_some() == beside.login.is_some());
    let (record, (reply, sent)) = alike
        .and_then(|own| Some((own, own.reply()?)))
        .ok_or_else(|| why_not_sent(subject, control.send))?;
    let works = match control.send {
        RequestKind::Revoke => matches!(
            answers::judge(subject.evidence, Expected::SessionEnds, record, reply, sent),
            Found::Met
        ),
        _ => matches!(reply, Reply::Accepted | Reply::SignIn),
    };
    works.then_some(()).ok_or_else(|| {
        Skip::because(format!(
            "The unchanged request did not work either. It got {}.",
            answers::came(record, sent)
        ))
    })
}

fn why_not_sent(subject: Subject, send: RequestKind) -> Skip {
    let needed = match send {
        RequestKind::Login => &[LegacyLogin][..],
        RequestKind::Register => &[Registration],
        RequestKind::Poll => &[Registration, Authorization, Token, DeviceAuthorization],
        _ => &[Registration, Authorization, Token],
    };
    let in_the_way = || -> Result<(), Skip> {
        subject.at_depth(Depth::Register)?;
        needed.iter().try_for_each(|own| subject.of(*own).answered().map(drop))?;
        if send.needs_account() && subject.evidence.logins.mode == Some(LoginMode::Form) {
            login::main_has_worked(subject)?;
        }
        Ok(())
    };
    in_the_way().err().unwrap_or(Skip::because(match subject.evidence.logins.mode {
        Some(LoginMode::Form) => "The login for it did not come through.",
        _ => "It takes a sign-in, which --login form makes.",
    }))
}

/// With the values as they were sent.
fn change(record: Record) -> String {
    let trial_request = record.trial_request;
    let edit_form = |name: &str| {
        let body = record.own_request().or(record.as_stranger)?.request.body.as_ref()?;
        url::form_urlencoded::parse(body.as_bytes())
            .find(|(own, _)| own == name)
            .map(|(_, value)| quote(&value))
    };
    let in_query =
        |name: &str| Some(quote(&urls::parameter(&record.visits().next()?.request.url, name)?));
    let edit_json = |name: &str| Some(record.client?.sent_json()[name].to_string());
    type AsSent<'a> = &'a dyn Fn(&str) -> Option<String>;
    let (edits, sent): (_, AsSent) = match trial_request {
        _ if !trial_request.set.is_empty() => (&trial_request.set, &edit_form),
        _ if !trial_request.asking.is_empty() && record.visits().next().is_some() => {
            (&trial_request.asking, &in_query)
        }
        _ if !trial_request.client.is_empty() => (&trial_request.client, &edit_json),
        _ => return "no change".into(),
    };
    let words = list(edits.iter().map(|(name, value)| match value == ABSENT {
        true => format!("no {name}"),
        false => format!("{name} {}", sent(name).unwrap_or_default()),
    }));
    if trial_request.native && trial_request.send == RequestKind::Register {
        format!("{words} for a native client")
    } else {
        words
    }
}
