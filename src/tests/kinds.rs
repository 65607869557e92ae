//! Holds variations to their `finds` and `never_finds`. Reports do not show a problem's kind, so
//! `tests/cases.rs` cannot check these.

use futures_util::{StreamExt, stream};
use serde_json::Value;

use super::{TestDeployment, signs_in, variations_expecting};
use crate::diagnosis::SIGNS;
use crate::judging::ProblemKind;
use crate::report::Run;

/// Panics if `name` is neither the id of a sign nor a kind of problem.
fn has_found(run: &Run, name: &Value) -> bool {
    if let Some(id) = name.as_str().filter(|id| SIGNS.iter().any(|sign| sign.has_id(id))) {
        return run.findings().any(|(_, finding)| signs_in(finding).contains(&id));
    }
    let kind: ProblemKind = serde_json::from_value(name.clone()).unwrap();
    run.findings().flat_map(|(_, finding)| &finding.problems).any(|problem| problem.kind == kind)
}

#[tokio::test]
async fn each_variation_finds_the_kinds_that_it_expects_and_none_that_it_rules_out() {
    let variations = variations_expecting(&["finds", "never_finds"]);
    assert!(variations.len() >= 15);
    stream::iter(variations)
        .for_each_concurrent(8, async |(about, case, expect)| {
            let run = TestDeployment::new(case).run().await;
            for (member, is_expected) in [("finds", true), ("never_finds", false)] {
                for name in expect[member].as_array().into_iter().flatten() {
                    assert_eq!(has_found(&run, name), is_expected, "{about}: {name}");
                }
            }
        })
        .await;
}
