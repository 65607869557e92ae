//! The rule that `--compare` adds.

use crate::base::text::{capitalized, list};
use crate::evidence::Depth;
use crate::judging::{ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms};
use crate::resources::Resource::Deployment;
use crate::rules::Rule;

pub const NO_REGRESSION: Rule = Rule {
    id: RuleId::NoRegression,
    summary: "No login method or app has been lost since the earlier report.",
    description: "Applies only with --compare. Fails when a login method that the earlier report \
                  had is no longer offered, or when an app that could log in no longer can. Only \
                  what both runs tried is compared. Skipped when the earlier report does not have \
                  the server, or when this run cannot tell whether a method or an app still works.",
    remedy: "Fix the other findings, and undo the change that turned a login method off. If the \
             change is intended, give --compare a report that was made after it.",
    spec: None,
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Nobody.stopped_by(regressions(subject)?)),
};

fn regressions(subject: Subject) -> Symptoms {
    let losses = subject.policy.losses.as_ref();
    let losses =
        losses.ok_or(Skip::because("It needs an earlier report, given with --compare."))?;
    let of_methods = losses.methods.iter().map(|method| {
        let method = capitalized(method.name());
        format!("{method} login was offered in the earlier report, and no longer is.")
    });
    let of_apps = (!losses.apps.is_empty()).then(|| {
        format!(
            "{} could log in according to the earlier report, and now cannot.",
            list(&losses.apps)
        )
    });
    let fix = if losses.methods.is_empty() {
        "Fix the findings that stop these apps."
    } else {
        "Turn the login method on again, or route its paths again. If the change is intended, give \
         --compare a report that was made after it."
    };
    let symptom = |message| Symptom::fail(ProblemKind::Regression, message, fix);
    let symptoms: Vec<_> = of_methods.chain(of_apps).map(symptom).collect();
    match &losses.doubt {
        Some(doubt) if symptoms.is_empty() => Err(Skip::because(doubt.clone())),
        _ => Ok(symptoms),
    }
}
