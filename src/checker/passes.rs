//! The pure passes from evidence to a run, in their order: rules, app verdicts, diagnosis, report.

use crate::clients;
use crate::diagnosis::diagnose;
use crate::evidence::Depth;
use crate::judging::{Id, Problem, RuleId, Subject};
use crate::report::{Diagnosed, ReportSettings, Run, build_run};
use crate::resources::Resource;
use crate::rules::{self, Judged, Rule};

/// The run, with its secrets masked. Its verdict still has to be decided.
pub fn run(deployment: Subject, rules: &[(Id, &'static Rule)], details: &ReportSettings) -> Run {
    let unmasked = |subject: Subject| after_rules(subject, rules::apply(subject, rules), details);
    unmasked(deployment).masked(deployment.evidence, &details.other_secrets, || {
        let without_answers = deployment.evidence.without_answers_to_logins();
        unmasked(Subject::new(&without_answers, deployment.policy))
    })
}

/// The passes that follow the rules. None of them reads a message.
pub fn after_rules(deployment: Subject, judged: Judged, details: &ReportSettings) -> Run {
    let run = deployment.after(&judged.results);
    let has_server = run.evidence.depth > Depth::Document;
    let mut verdicts =
        if has_server { clients::verdicts(run, clients::MODELS) } else { Vec::new() };
    if let Some(general_finding) = run.finding_behind(Resource::Deployment, RuleId::ClientStops) {
        for verdict in verdicts.iter_mut().filter(|verdict| verdict.model.is_current) {
            verdict.explain_rest_by(general_finding, run.profile);
        }
    }
    let mut diagnosed = Vec::with_capacity(judged.judgements.len());
    for (id, rule, judgement) in judged.judgements {
        let explain =
            |problem: &Problem| diagnose(run.of(id.resource), id, &problem.symptom, details.behind);
        let symptoms = judgement.map(|problems| problems.iter().map(explain).collect());
        diagnosed.push(Diagnosed { id, rule, symptoms });
    }
    build_run(run, diagnosed, verdicts, details)
}
