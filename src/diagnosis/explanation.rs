//! Writes the cause or the candidates of the matching signs into a symptom.

use super::{Sign, unknown};
use crate::advice::Software;
use crate::base::limits;
use crate::base::text::{list, quote};
use crate::judging::failure::Failure;
use crate::judging::{Candidate, Symptom};

/// For a sign that is a cause where it matches alone.
const CHECK_AFTER_TIE: &str = "Compare the settings that the fix names with your configuration.";

const CHECK_LOG_LINE: &str = "The line in the log may be about something else, so run the check \
                              again and see whether the line comes again.";

/// A sign, and the failure as that sign has matched it.
pub type Match<'a> = (&'static Sign, &'a Failure<'a>);

/// `signs` are the best matches. `symptom` must still have the rule's own fix.
pub fn apply(signs: &[Match], symptom: &mut Symptom) {
    let Some(&(first, failure)) = signs.first() else { return };
    let mut candidates = candidates(signs, symptom);
    if signs.len() == 1 && first.candidates.is_empty() || candidates.is_empty() {
        let only = candidate(first, first, failure, symptom);
        symptom.cause = Some(only.cause).filter(|cause| !cause.is_empty());
        (symptom.sign, symptom.fix, symptom.settings) = (Some(only.id), only.fix, only.settings);
        symptom.needs_log &= symptom.cause.is_none();
        return;
    }
    candidates.truncate(limits::CANDIDATES);
    let texts = |text: fn(&Sign) -> &str| {
        let given = signs.iter().filter(|(sign, _)| !text(sign).is_empty());
        let mut texts: Vec<_> =
            given.map(|(sign, failure)| fill(text(sign), sign, sign, failure)).collect();
        texts.dedup();
        texts
    };
    for seen in texts(|sign| &sign.seen) {
        symptom.message = format!("{} {seen}", symptom.message);
    }
    let logs = texts(|sign| &sign.log);
    let log = if logs.is_empty() { unknown::senders_log(failure) } else { list(logs) };
    symptom.fix = format!("There may be other causes. To find out which it is, read {log}.");
    symptom.needs_log = signs.iter().any(|(sign, _)| !sign.log_is_unsupported);
    (symptom.candidates, symptom.settings) = (candidates, Vec::new());
}

/// Puts the causes of signs whose log lines may be about something else before the other candidates.
pub fn add_possible(signs: &[Match], symptom: &mut Symptom) {
    let mut possible = candidates(signs, symptom);
    for candidate in &mut possible {
        candidate.check = match candidate.check.as_str() {
            CHECK_AFTER_TIE => CHECK_LOG_LINE.into(),
            check => format!("{check} {CHECK_LOG_LINE}"),
        };
    }
    symptom.candidates.retain(|other| signs.iter().all(|(sign, _)| sign.confirms != other.id));
    // The response's own candidates keep some places, since they are as likely to be right.
    possible.truncate(limits::CANDIDATES - symptom.candidates.len().min(limits::CANDIDATES / 2));
    symptom.candidates.splice(..0, possible);
    symptom.candidates.truncate(limits::CANDIDATES);
}

fn candidates(signs: &[Match], by_rule: &Symptom) -> Vec<Candidate> {
    let of_sign = |&(sign, failure): &Match| {
        let possible = sign.possible_causes(failure);
        Vec::from_iter(possible.map(|possible| candidate(sign, possible, failure, by_rule)))
    };
    signs.iter().flat_map(of_sign).collect()
}

/// `possible` is `sign` itself or one of its candidates.
fn candidate(
    sign: &Sign,
    possible: &'static Sign,
    failure: &Failure,
    by_rule: &Symptom,
) -> Candidate {
    let fill = |text| fill(text, sign, possible, failure);
    let keeps_settings = possible.fix.contains("{fix}") && !possible.no_setting;
    let inherited = by_rule.settings.iter().filter(|_| keeps_settings);
    Candidate {
        id: &possible.id,
        cause: fill(&possible.cause),
        check: fill(if possible.check.is_empty() { CHECK_AFTER_TIE } else { &possible.check }),
        // The rule's fix is inserted last, so that nothing in it is taken for a placeholder.
        fix: fill(&possible.fix).replace("{fix}", &by_rule.fix),
        settings: inherited.chain(&possible.lines).copied().collect(),
    }
}

fn fill(text: &str, sign: &Sign, possible: &Sign, failure: &Failure) -> String {
    let conditions = [&possible.conditions, &sign.conditions];
    let writer = failure.log_entry.and_then(|entry| entry.software);
    let software = writer.or(conditions.iter().find_map(|conditions| conditions.software));
    let captured = conditions.iter().find_map(|conditions| conditions.captured(failure));
    let text = match text.strip_prefix("{software}") {
        Some(rest) if software.is_none() => format!("The server{rest}"),
        _ => text.into(),
    };
    failure
        .fill_placeholders(&text)
        .replace("{software}", software.map_or("the server", Software::name))
        .replace("{captured}", &quote(&captured.unwrap_or_default().replace(['{', '}'], "")))
}
