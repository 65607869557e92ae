//! Turns the symptoms that a rule found into its result.

use std::collections::BTreeSet;

use url::Url;

use super::fix::Adviser;
use super::{CheckResult, Finding, LogLine, Outcome, ReportSettings, ReportedProblem, curl};
use crate::base::{limits, urls};
use crate::evidence::{Exchange, FaultKind, Method, Request};
use crate::judging::{Id, Severity, Subject, Symptom, Symptoms};
use crate::rules::Rule;

pub fn result(
    subject: Subject,
    rule: &Rule,
    symptoms: Symptoms,
    adviser: &Adviser,
    details: &ReportSettings,
) -> CheckResult {
    let id = Id { resource: subject.resource, rule: rule.id };
    let without_finding = |outcome, message, blocked_by| CheckResult {
        id,
        depth: rule.depth,
        outcome,
        message,
        blocked_by,
        finding: None,
    };
    let mut problems = match symptoms {
        Err(skip) => return without_finding(Outcome::Skip, skip.reason, skip.blocked_by),
        Ok(problems) if problems.is_empty() => {
            return without_finding(Outcome::Pass, rule.summary.into(), None);
        }
        Ok(problems) => problems,
    };
    // Several login methods may run into the same problem.
    let mut seen = BTreeSet::new();
    problems.retain(|problem| {
        seen.insert((problem.message.clone(), problem.pointer.clone(), problem.severity))
    });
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
    details: &ReportSettings,
) -> Finding {
    let (shown, hidden) = problems.split_at(problems.len().min(limits::PROBLEMS_PER_RULE));
    let first = &problems[0];
    let exchange = first.shown.as_deref().or(subject.exchange().ok());
    let request = exchange.map(|exchange| request_to_repeat(first, exchange));
    let mut reported: Vec<_> = shown.iter().map(report_problem).collect();
    if !hidden.is_empty() {
        let message = format!(
            "There are more such problems. A report shows at most {} for each rule.",
            limits::PROBLEMS_PER_RULE
        );
        let rest =
            Symptom { severity: hidden[0].severity, ..Symptom::fail(hidden[0].kind, message, "") };
        reported.push(report_problem(&rest));
    }
    let spec = first.spec.or(rule.spec).unwrap_or(subject.resource.entry().spec);
    let curl = |(request, exchange): (&Request, &Exchange)| {
        let for_host = subject.evidence.host(&request.url).map(|host| &host.curl_options);
        let network = details
            .curl_options
            .iter()
            .flat_map(|given| given.iter().chain(for_host.into_iter().flatten()));
        let options = first.curl_options.iter().chain(network);
        curl::command(
            request,
            *request == exchange.request && may_follow_redirects(exchange),
            options,
        )
    };
    Finding {
        fix: adviser.fix(shown),
        cause: first.cause.clone(),
        cause_id: first.sign,
        candidates: adviser.candidates(first),
        log: LogLine::all(&first.log),
        affected: Vec::new(),
        url: exchange.map(|exchange| {
            failed_page(first, exchange)
                .map_or(exchange.request.shown_url().into(), |url| urls::up_to_path(url).into())
        }),
        pointer: first.pointer.clone(),
        spec: spec.url,
        spec_title: spec.title,
        curl: request.as_ref().zip(exchange).map(curl),
        problems: reported,
        accepted: None,
    }
}

/// The page at which a browser request failed, if a redirect led there.
fn failed_page<'a>(problem: &Symptom, exchange: &'a Exchange) -> Option<&'a Url> {
    let failed_after_redirect = problem.is_refusal
        && exchange.request.method.is_browser_request()
        && exchange.urls().count() > 1;
    if failed_after_redirect && exchange.returned().is_none() {
        exchange.urls().last()
    } else {
        None
    }
}

/// A step of a login cannot be repeated without its cookies, but the page that it led to can.
fn request_to_repeat(problem: &Symptom, exchange: &Exchange) -> Request {
    let was_reached = exchange.fault.as_ref().is_none_or(|fault| {
        matches!(
            fault.kind,
            FaultKind::AnswerTimeout(_) | FaultKind::BodyTimeout(_) | FaultKind::Closed
        )
    });
    match failed_page(problem, exchange) {
        Some(page) if exchange.request.from.is_some() && was_reached => {
            Request::new(Method::Navigate, urls::without_query(page))
        }
        _ => exchange.request.clone(),
    }
}

/// A reader's curl must not follow redirects to a URL that the run itself refused or did not reach.
fn may_follow_redirects(exchange: &Exchange) -> bool {
    exchange.hops.len() > 1
        && exchange.request.secrets == Default::default()
        && exchange.response().is_some_and(|last| !last.is_redirect())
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
