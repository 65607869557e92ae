//! Whether the browser can be sent to a URI that the client never registered.

use crate::advice::spec;
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{AuthorizationVariant, Depth, Exchange, Purpose};
use crate::judging::{ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms};
use crate::resources::Resource::Authorization;
use crate::rules::Rule;
use crate::rules::registration::required_exchange;

pub const REJECTS_FOREIGN_REDIRECT: Rule = Rule {
    id: RuleId::RejectsForeignRedirect,
    summary: "The browser is never sent to an unregistered URI.",
    description: "Fails when an authorization request is redirected, even with an error, to a URI \
                  that the client did not register: on another host, with a longer path, or with \
                  another path on the registered host. That would let an attacker collect users' \
                  authorization codes. Skipped when such a request reaches the login page, since \
                  the server may validate the URI later.",
    remedy: "Before anything else, check that redirect_uri exactly matches a registered URI, and \
             show an error page if it does not.",
    spec: Some(spec::FOREIGN_REDIRECT),
    applies_to: |resource| resource == Authorization,
    depth: Depth::Register,
    check: |subject| Ok(Reach::Nobody.stopped_by(check(subject)?)),
};

fn check(subject: Subject) -> Symptoms {
    let trials = AuthorizationVariant::FOREIGN
        .into_iter()
        .map(|trial| required_exchange(subject, &Purpose::Authorize(trial)));
    let trials = trials.collect::<Result<Vec<_>, _>>()?;
    if let Some((exchange, to)) = trials.iter().find_map(|trial| Some((*trial, trial.returned()?)))
    {
        let message = format!(
            "The authorization endpoint redirected to {}, which the client never registered.",
            quote(urls::up_to_path(&to))
        );
        let problem = Symptom::fail(
            ProblemKind::RedirectsToUnregisteredUri,
            message,
            REJECTS_FOREIGN_REDIRECT.remedy,
        );
        return Ok(vec![problem.with_exchange(Some(exchange))]);
    }
    if trials
        .iter()
        .any(|trial| trial.response().is_none_or(|last| matches!(last.status, 429 | 500..)))
    {
        return Err(Skip::because("The request got no response, or an inconclusive one."));
    }
    let valid =
        [AuthorizationVariant::Fragment, AuthorizationVariant::Query].map(Purpose::Authorize);
    let mut valid = valid.iter().filter_map(|purpose| subject.evidence.exchange_for(purpose));
    // A server that refuses every request shows nothing by refusing this one.
    let accepted = valid.find(|start| start.ends_on_page());
    let accepted = accepted.ok_or(Skip::blocked_by(Authorization, RuleId::StartsLogin))?;
    if trials.iter().any(|trial| is_same_page(trial, accepted)) {
        return Err(Skip::because(
            "A request with an unregistered redirect URI also reaches the login page. The server \
             may validate the URI later.",
        ));
    }
    Ok(Vec::new())
}

fn is_same_page(a: &Exchange, b: &Exchange) -> bool {
    a.response()
        .zip(b.response())
        .is_some_and(|(a, b)| a.status == b.status && a.title() == b.title())
}
