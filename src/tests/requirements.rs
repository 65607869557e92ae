//! The table of requirements is well formed, and never says "met" beside a finding that contradicts it.

use super::FAULTY_CASES;
use crate::checker::passes;
use crate::evidence::Condition;
use crate::judging::Subject;
use crate::report::filter::{every_id, ids_matching};
use crate::report::{ReportSettings, Status};
use crate::requirements::{self, Level};
use crate::rules::{self, conformance::Observation};

#[test]
fn every_name_in_the_table_exists_and_each_entry_is_judged_in_one_way() {
    let known = every_id();
    for (_, one) in requirements::all() {
        for name in one.applies.iter().chain(&one.needs) {
            assert_eq!(Condition::named(name).name, name);
        }
        assert!(one.observes.iter().all(|name| !Observation::named(name).expected.is_empty()));
        assert!(
            one.results.iter().all(|glob| !ids_matching(glob, &known).is_empty()),
            "{}",
            one.id
        );
        assert_eq!(one.results.is_empty(), one.why_not.is_some(), "{}", one.id);
        assert!(one.inferred.is_none() || one.level == Level::Should, "{}", one.id);
        let has_own_rule = one.results.len() == 1 && !one.fix.is_empty();
        assert!(!one.needs_conformance() || has_own_rule, "{}", one.id);
    }
}

/// A finding is about a requirement unless the table says which other kinds of problem it means.
#[test]
fn no_requirement_is_met_while_a_finding_about_it_stands() {
    let settings = ReportSettings { names_requirements: true, ..ReportSettings::default() };
    let mut met_beside_a_finding = 0;
    for (name, evidence, policy) in &*FAULTY_CASES {
        let (subject, rules) = (Subject::new(evidence, policy), rules::applicable(evidence.depth));
        let run =
            passes::after_rules(subject, rules::apply(subject, &Vec::from_iter(rules)), &settings);
        for row in run.requirements.iter().filter(|row| row.status == Status::Met) {
            let (_, requirement) = requirements::all().find(|(_, one)| one.id == row.id).unwrap();
            let is_judged_by = requirement.result_matcher();
            let findings = run.findings().filter(|(result, _)| is_judged_by(&result.id()));
            for problem in findings.flat_map(|(_, finding)| &finding.problems) {
                let is_about_another = if requirement.needs_conformance() {
                    !problem.requirements.is_empty() && !problem.requirements.contains(&row.id)
                } else {
                    requirement.other_problems.contains(&problem.kind)
                        || !requirement.problems.is_empty()
                            && !requirement.problems.contains(&problem.kind)
                        || !requirement
                            .is_about_member(problem.pointer.as_deref().unwrap_or_default())
                        || requirement.only_stable_scopes && !problem.is_failure
                };
                assert!(is_about_another, "{name}: {} is met beside: {}", row.id, problem.message);
                met_beside_a_finding += 1;
            }
        }
    }
    assert!(met_beside_a_finding > 10, "{met_beside_a_finding}");
}
