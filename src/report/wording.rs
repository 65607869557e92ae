//! From a rule's judgement to its result.

use std::collections::BTreeSet;

use url::Url;

use super::fix::Adviser;
use super::{CheckResult, Details, Finding, Outcome, ReportedProblem, curl};
use crate::base::{limits, urls};
use crate::evidence::{Exchange, FaultKind, Method, Request};
use crate::judging::{Id, Severity, Subject, Symptom, Symptoms};
use crate::rules::Rule;

pub fn result(
    subject: Subject,
    rule: &Rule,
    symptoms: Symptoms,
    adviser: &Adviser,
    details: &Details,
) -> CheckResult {
    let id = Id { resource: subject.resource, rule: rule.id };
    let plain = |outcome, message, blocked_by| CheckResult {
        id,
        depth: rule.depth,
        outcome,
        message,
        blocked_by,
        finding: None,
    };
    let mut problems = match symptoms {
        Err(skip) => return plain(Outcome::Skip, skip.reason, skip.blocked_by),
        Ok(problems) if problems.is_empty() => {
            return plain(Outcome::Pass, rule.summary.into(), None);
        }
        Ok(problems) => problems,
    };
    // Several ways in may meet the same one.
    let mut seen = BTreeSet::new();
    problems.retain(|own| seen.insert((own.message.clone(), own.pointer.clone(), own.severity)));
    // Failures first, so that the limit on problems never drops one for a warning.
    problems.sort_by_key(|problem| problem.severity != Severity::Fail);
    let outcome =
        if problems[0].severity == Severity::Fail { Outcome::Fail } else { Outcome::Warn };
    let finding = finding(subject, rule, &problems, adviser, details);
    CheckResult {
        id,
        depth: rule.depth,
        outcome,
        message: finding.message().into(),
        blocked_by: None,
        finding: Some(finding.into()),
    }
}

fn finding(
    subject: Subject,
    rule: &Rule,
    problems: &[Symptom],
    adviser: &Adviser,
    details: &Details,
) -> Finding {
    let (shown, hidden) = problems.split_at(problems.len().min(limits::PROBLEMS_PER_RULE));
    let first = &problems[0];
    let sent = first.shown.as_deref().or(subject.exchange().ok());
    let request = sent.map(|own| to_repeat(first, own));
    let mut reported: Vec<_> = shown.iter().map(report_problem).collect();
    if !hidden.is_empty() {
        let message =
            format!("There are more; the limit is {} for each rule.", limits::PROBLEMS_PER_RULE);
        let rest =
            Symptom { severity: hidden[0].severity, ..Symptom::fail(hidden[0].kind, message, "") };
        reported.push(report_problem(&rest));
    }
    let spec = first.spec.or(rule.spec).unwrap_or(subject.resource.entry().spec);
    let curl = |(request, sent): (&Request, &Exchange)| {
        let for_host = subject.evidence.host(&request.url).map(|host| &host.curl_options);
        let network = details
            .curl_options
            .iter()
            .flat_map(|given| given.iter().chain(for_host.into_iter().flatten()));
        let options = first.curl_options.iter().chain(network);
        curl::command(request, *request == sent.request && was_redirected(sent), options)
    };
    Finding {
        fix: adviser.fix(shown),
        cause: first.cause.clone(),
        cause_id: first.sign,
        status: sent.and_then(Exchange::response).map(|own| own.status),
        weight: Default::default(),
        url: sent.map(|own| {
            failed_page(first, own)
                .map_or(own.request.shown_url().into(), |url| urls::up_to_path(url).into())
        }),
        pointer: first.pointer.clone(),
        spec: spec.url,
        spec_title: spec.title,
        curl: request.as_ref().zip(sent).map(curl),
        problems: reported,
        accepted: None,
    }
}

/// Where a browser's way has ended in the fault, if a redirect led there.
fn failed_page<'a>(problem: &Symptom, sent: &'a Exchange) -> Option<&'a Url> {
    let is_elsewhere =
        problem.is_refusal && sent.request.method.is_browser_request() && sent.urls().count() > 1;
    sent.urls().last().filter(|_| is_elsewhere && sent.returned().is_none())
}

/// A step of a login cannot be repeated without its cookies, but the page that it led to can.
fn to_repeat(problem: &Symptom, sent: &Exchange) -> Request {
    let was_reached = sent.fault.as_ref().is_none_or(|own| {
        matches!(
            own.kind,
            FaultKind::AnswerTimeout(_) | FaultKind::BodyTimeout(_) | FaultKind::Closed
        )
    });
    match failed_page(problem, sent).filter(|_| sent.request.from.is_some() && was_reached) {
        Some(page) => Request::new(Method::Navigate, urls::without_query(page)),
        None => sent.request.clone(),
    }
}

/// Never lead a reader's curl to a place that the run itself refused or stopped short of.
fn was_redirected(sent: &Exchange) -> bool {
    sent.hops.len() > 1
        && sent.request.secrets == Default::default()
        && sent.response().is_some_and(|last| !last.is_redirect())
}

fn report_problem(problem: &Symptom) -> ReportedProblem {
    ReportedProblem {
        kind: problem.kind,
        message: problem.message.clone(),
        pointer: problem.pointer.clone(),
        position: problem.position,
        source_line: None,
        comparison: problem.comparison.clone(),
        requirements: problem.requirement.into_iter().collect(),
        is_failure: problem.severity == Severity::Fail,
        accepted: false,
    }
}
