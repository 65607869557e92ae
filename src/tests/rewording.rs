//! No result depends on the words of this program's own messages.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{FAULTY_CASES, signs_in};
use crate::checker::passes::after_rules;
use crate::evidence::Evidence;
use crate::judging::{Policy, Subject};
use crate::report::{ReportSettings, Run};
use crate::rules;

/// Equal texts stay equal, and no word stays as it was.
fn scrambled(text: &str) -> String {
    text.chars().map(|c| char::from_u32(u32::from(c) + 0x4e00).unwrap_or('?')).collect()
}

fn facts(run: &Run) -> Value {
    let results = run.results.iter().map(|result| {
        let finding = result.finding.as_deref();
        let broken = finding.map(|finding| {
            Vec::from_iter(finding.problems.iter().map(|problem| &problem.requirements))
        });
        json!([result.id, result.outcome, result.blocked_by, finding.map(signs_in), broken])
    });
    let requirements = run.requirements.iter().map(|judged| json!([judged.id, judged.status]));
    let logins = run.logins.iter().map(|login| json!([login.outcome, login.finding]));
    json!([
        Vec::from_iter(results),
        Vec::from_iter(requirements),
        Vec::from_iter(logins),
        run.clients
    ])
}

#[test]
fn with_every_message_scrambled_the_outcomes_causes_verdicts_and_requirements_are_the_same() {
    let check = |(name, evidence, policy): &(String, Evidence, Policy)| {
        let deployment = Subject::new(evidence, policy);
        let rules = Vec::from_iter(rules::applicable(evidence.depth));
        let mut reworded = rules::apply(deployment, &rules);
        for (.., judgement) in &mut reworded.judgements {
            match judgement {
                Err(skip) => skip.reason = scrambled(&skip.reason).into(),
                Ok(problems) => {
                    for symptom in problems.iter_mut().map(|problem| &mut problem.symptom) {
                        (symptom.message, symptom.fix) =
                            (scrambled(&symptom.message), scrambled(&symptom.fix));
                    }
                }
            }
        }
        let details = ReportSettings { names_requirements: true, ..ReportSettings::default() };
        let [usual, reworded] = [rules::apply(deployment, &rules), reworded]
            .map(|judged| after_rules(deployment, judged, &details));
        assert_eq!(facts(&usual), facts(&reworded), "{name}");
        Vec::from_iter(usual.findings().flat_map(|(_, finding)| signs_in(finding)))
    };
    let causes: Vec<_> = FAULTY_CASES.iter().map(check).collect();
    let signs: BTreeSet<_> = causes.iter().flatten().collect();
    assert!(
        causes.len() > 400 && signs.len() > 100,
        "{} cases, {} signs",
        causes.len(),
        signs.len()
    );
}
