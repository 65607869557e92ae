//! Judges the authenticated reads, which show whether an app that has logged in gets any data.

use super::{token_answers, why_no_user};
use crate::evidence::{AuthenticatedRead, Exchange, Flow, Login, ReadKind, TokenUse, cors};
use crate::judging::{
    Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, all_or_skip, describe,
};
use crate::resources::NeededBy;
use crate::resources::Resource::{ClientApi, Sync};
use crate::rules::homeserver::client_api::{CORRECT_THE_ROUTE, WAIT_FOR_RATE_LIMIT};

const LEGACY_FLOWS: [Flow; 2] = [Flow::Sso, Flow::Password];

pub fn accepts_token(subject: Subject) -> Judgement {
    let evidence = subject.evidence;
    let has_reads = |token_use: TokenUse| reads_of(subject, token_use).next().is_some();
    let readers = evidence.logins.all.iter().filter(|login| has_reads(login.token_use()));
    let (legacy, oauth): (Vec<_>, Vec<_>) = readers.partition(|login| login.is_legacy());
    let existing = evidence.existing_token.as_ref().map(|existing| existing.token_use());

    let mut parts = Vec::new();
    if !oauth.is_empty() {
        let judgement = check_oauth_logins(subject, &oauth);
        if legacy.is_empty() {
            parts.push(in_doubt(&judgement, Some(&LEGACY_FLOWS)));
        }
        parts.insert(0, judgement);
    }
    if let Some(login) = legacy.first() {
        let judgement = check_reads(subject, login.token_use());
        let for_oauth = oauth.is_empty().then(|| in_doubt(&judgement, None));
        let for_legacy = |problem: Problem| problem.only_in(LEGACY_FLOWS.into());
        parts.push(judgement.map(|problems| problems.into_iter().map(for_legacy).collect()));
        parts.extend(for_oauth);
    }
    if let Some(token_use) = existing.filter(|token_use| has_reads(*token_use)) {
        let judgement = check_reads(subject, token_use);
        parts.extend([in_doubt(&judgement, None), in_doubt(&judgement, Some(&LEGACY_FLOWS))]);
    }
    if parts.is_empty() {
        return Err(
            if subject.resource == Sync && evidence.logins.all.is_empty() && existing.is_some() {
                Skip::because(
                    "Sync was not tried with the existing token, because a sync can delete the \
                 messages and room keys that wait for its device.",
                )
            } else {
                why_no_user(subject)
            },
        );
    }
    let problems =
        all_or_skip(parts.into_iter().map(|part| {
            part.map(|problems| Some(problems).filter(|problems| !problems.is_empty()))
        }))?;
    Ok(problems.concat())
}

/// The same problems for logins whose token was not tried, which are likely to meet them too. `None`
/// stands for OAuth logins. A report shows a repeated problem once.
fn in_doubt(judgement: &Judgement, flows: Option<&[Flow]>) -> Judgement {
    let for_all_tokens =
        judgement.clone()?.into_iter().filter(|problem| problem.impact.only.is_none());
    let doubt = |mut problem: Problem| {
        problem.impact.only = flows.map(Vec::from);
        problem.certain_if(false)
    };
    Ok(for_all_tokens.map(doubt).collect())
}

/// `readers` are the logins that sent the reads: one for the stable scopes, and one for the unstable.
fn check_oauth_logins(subject: Subject, readers: &[&Login]) -> Judgement {
    let first_problems = check_reads(subject, readers[0].token_use())?;
    let [first, second, ..] = readers else { return Ok(first_problems) };
    let second_problems = match check_reads(subject, second.token_use()) {
        Err(skip) if first_problems.is_empty() => return Err(skip),
        other => other.unwrap_or_default(),
    };
    // A problem that only one of the two tokens meets is put down to its scopes.
    let limit_to_scopes = |problem: &Problem, login: &Login, elsewhere: &[Problem]| {
        if elsewhere.iter().any(|other| other.symptom.message == problem.symptom.message) {
            return std::ptr::eq(login, *first).then(|| problem.clone());
        }
        let with_same_scopes = subject.evidence.logins.all.iter().filter(|other| {
            !other.is_legacy() && other.has_unstable_scopes() == login.has_unstable_scopes()
        });
        Some(problem.clone().only_in(with_same_scopes.map(Login::flow).collect()))
    };
    let of_first = first_problems
        .iter()
        .filter_map(|problem| limit_to_scopes(problem, first, &second_problems));
    let of_second = second_problems
        .iter()
        .filter_map(|problem| limit_to_scopes(problem, second, &first_problems));
    Ok(of_first.chain(of_second).collect())
}

fn reads_of<'a>(
    subject: Subject,
    token_use: TokenUse<'a>,
) -> impl Iterator<Item = (&'static AuthenticatedRead, &'a Exchange)> {
    let resource = subject.resource;
    token_use.reads().filter(move |(read, _)| read.kind.resource() == resource)
}

fn check_reads(subject: Subject, token_use: TokenUse) -> Judgement {
    all_or_skip(reads_of(subject, token_use).map(|(read, exchange)| {
        let (_, is_expected) = read.expected;
        match (read.kind, exchange.response().map(is_expected)) {
            (ReadKind::SyncQuery, Some(false)) => Ok(Some(dropped_query(read, exchange))),
            (ReadKind::SyncQuery, None) if exchange.is_too_large() => {
                Ok(Some(dropped_query(read, exchange)))
            }
            (ReadKind::SyncQuery, _) => exchange.checked().and(Ok(None)),
            (_, Some(true)) => Ok(hidden_by_cors(subject, read, exchange)),
            _ => failed_read(subject, read, exchange).map(Some),
        }
    }))
}

fn hidden_by_cors(
    subject: Subject,
    read: &AuthenticatedRead,
    exchange: &Exchange,
) -> Option<Problem> {
    let made_up =
        read.discovery_request.as_ref().and_then(|sent| subject.evidence.exchange_for(sent));
    // No app in a browser uses sliding sync.
    if read.needed_by == NeededBy::SlidingSync || made_up.is_some_and(cors::is_hidden) {
        return None;
    }
    let name = match read.kind {
        ReadKind::ClientApi => {
            format!(
                "With a real token, the response to {}",
                describe::method_and_path(&exchange.request)
            )
        }
        _ => "The response to an authenticated request".into(),
    };
    let hidden = token_answers::hidden_by_cors(subject, exchange, &name)?;
    Some(hidden.symptom.stops_those_needing(read.needed_by).in_browsers())
}

fn failed_read(
    subject: Subject,
    read: &AuthenticatedRead,
    exchange: &Exchange,
) -> Result<Problem, Skip> {
    if let Some(purpose) = &read.discovery_request
        && let Some((made_up, real)) = subject.evidence.answer_to(purpose).zip(exchange.response())
        && made_up.status == real.status
        // That is the right response to a made-up token, whatever else was found about it.
        && made_up.errcode() != Some("M_UNKNOWN_TOKEN")
        && (made_up.is_like(real) || subject.resource == ClientApi && real.status != 401)
        && let Some(finding) = match read.needed_by {
            // A route that only warns for a made-up token is now known to leave apps without data.
            NeededBy::V3Sync => subject.failure_behind(subject.resource, RuleId::Status),
            _ => subject.finding_behind(subject.resource, RuleId::Status),
        }
    {
        return Err(Skip::behind(finding));
    }
    let (request, consequence) = match read.kind {
        ReadKind::ClientApi => (describe::method_and_path(&exchange.request), ""),
        _ => (
            format!("a request to {}", read.label),
            " Apps that use this endpoint will show no data.",
        ),
    };
    let message = format!(
        "whoami accepts the access token, but {request} got {} instead of {}.{consequence}",
        describe::outcome(exchange.checked()?),
        read.expected.0
    );
    let mut symptom = Symptom::refusal(ProblemKind::ReadFails, message, exchange).spec(read.spec);
    if let Some(response) = exchange.response().filter(|_| read.kind == ReadKind::ClientApi) {
        if response.status == 429 {
            symptom = Symptom { fix: WAIT_FOR_RATE_LIMIT.into(), ..symptom }.warn_if(true);
        } else if response.is_not_found() {
            symptom = Symptom { fix: CORRECT_THE_ROUTE.into(), ..symptom };
            symptom = symptom.warn_if(response.is_unrecognized());
        }
    }
    // A large account's first answer may take longer than the run waits.
    let is_certain = exchange.response().is_some() && !exchange.could_not_be_checked();
    Ok(symptom.stops_those_needing(read.needed_by).certain_if(is_certain))
}

fn dropped_query(read: &AuthenticatedRead, exchange: &Exchange) -> Problem {
    // Only a repeated response tells a dropped query from a lenient server.
    let is_v3 = read.needed_by == NeededBy::V3Sync;
    let is_proven = is_v3 && !exchange.is_too_large();
    let message = if is_proven {
        "A second /sync returned the first one's data again, ignoring its since, its filter and a \
         malformed timeout. The query string does not reach the homeserver."
    } else if is_v3 {
        "/sync returned more than 1 MiB, despite a filter that excludes every room and a malformed \
         timeout, so its query string may not reach the homeserver."
    } else {
        "Sliding sync accepted an unknown pos and a malformed timeout, so its query string may not \
         reach the homeserver."
    };
    let fix = "Make the proxy forward the query string of sync requests. In nginx, a proxy_pass \
               with variables needs $is_args$args, and a rewrite must not end in a question mark.";
    Symptom::fail(ProblemKind::QueryDropped, message, fix)
        .warn_if(!is_proven)
        .spec(read.spec)
        .with_exchange(Some(exchange))
        .may_stop(Reach::needing(read.needed_by))
}
