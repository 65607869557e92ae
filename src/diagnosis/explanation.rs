//! Writes the cause or the candidates of the matching signs into a symptom.

use super::{Sign, unknown};
use crate::advice::Software;
use crate::base::limits;
use crate::base::text::{list, quote};
use crate::judging::failure::Failure;
use crate::judging::{Candidate, Symptom};

/// For a sign that is a cause where it matches alone.
const CHECK_AFTER_TIE: &str = "Compare the settings that the fix names with your configuration.";

/// `signs` are the best matches. `symptom` must still have the rule's own fix.
pub fn apply(signs: &[&'static Sign], failure: &Failure, symptom: &mut Symptom) {
    let Some(&first) = signs.first() else { return };
    let possible_causes =
        |&sign: &&'static Sign| sign.possible_causes(failure).map(move |possible| (sign, possible));
    let mut candidates: Vec<_> = signs
        .iter()
        .flat_map(possible_causes)
        .map(|(sign, possible)| candidate(sign, possible, failure, symptom))
        .collect();
    if signs.len() == 1 && first.candidates.is_empty() || candidates.is_empty() {
        let only = candidate(first, first, failure, symptom);
        symptom.cause = Some(only.cause).filter(|cause| !cause.is_empty());
        (symptom.sign, symptom.fix, symptom.settings) = (Some(only.id), only.fix, only.settings);
        return;
    }
    candidates.truncate(limits::CANDIDATES);
    let texts = |text: fn(&Sign) -> &str| {
        let given = signs.iter().filter(|sign| !text(sign).is_empty());
        let mut texts: Vec<_> = given.map(|sign| fill(text(sign), sign, sign, failure)).collect();
        texts.dedup();
        texts
    };
    for seen in texts(|sign| &sign.seen) {
        symptom.message = format!("{} {seen}", symptom.message);
    }
    let logs = texts(|sign| &sign.log);
    let log = if logs.is_empty() { unknown::senders_log(failure) } else { list(logs) };
    symptom.fix = format!("There may be other causes. To find out which it is, read {log}.");
    (symptom.candidates, symptom.settings) = (candidates, Vec::new());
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
    let software = conditions.iter().find_map(|conditions| conditions.software);
    let captured = conditions.iter().find_map(|conditions| conditions.captured(failure));
    failure
        .fill_placeholders(text)
        .replace("{software}", software.map_or("the server", Software::name))
        .replace("{captured}", &quote(&captured.unwrap_or_default().replace(['{', '}'], "")))
}
