//! Whether clients that the spec forbids are turned away.

use super::required_exchange;
use crate::advice::{Topic, spec};
use crate::base::text::quote;
use crate::evidence::{ClientProfile, Depth, Exchange, Purpose, holds};
use crate::judging::{ProblemKind, Reach, RuleId, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::Registration;
use crate::rules::Rule;

pub const REJECTS_INVALID: Rule = Rule {
    id: RuleId::RejectsInvalid,
    summary: "Redirect URIs that Matrix forbids are refused.",
    description: "Fails when a web client can register a redirect URI that uses http, is on a \
                  different host from its client_uri, or has a fragment. An attacker could then \
                  pose as a known client. A loopback URI with a port is not reported, since \
                  FluffyChat needs it.",
    remedy: "Validate redirect URIs by the Matrix spec's rules, and refuse others with 400 \
             invalid_redirect_uri.",
    spec: Some(spec::REDIRECT_URIS),
    applies_to: |resource| resource == Registration,
    depth: Depth::Register,
    check: |subject| Ok(Reach::Nobody.stopped_by(check(subject)?)),
};

fn check(subject: Subject) -> Symptoms {
    let mut problems = Vec::new();
    for client_profile in ClientProfile::FORBIDDEN {
        let exchange = required_exchange(subject, &Purpose::Register(client_profile))?;
        problems.extend(
            judge(client_profile, exchange).map(|problem| problem.with_exchange(Some(exchange))),
        );
    }
    Ok(problems)
}

fn judge(client_profile: &ClientProfile, exchange: &Exchange) -> Option<Symptom> {
    let (uri, response) = (exchange.redirect_uri(), exchange.response());
    // A server may also drop or correct the URI, and say so in its answer.
    let echoed = response.and_then(|response| response.object()?.get("redirect_uris"));
    let is_kept = echoed.is_none_or(|uris| !uris.is_array() || holds(uris, &uri));
    if exchange.client_id().is_some() && is_kept {
        let message =
            format!("OAuth client registration accepted {}: {}.", client_profile.name, quote(&uri));
        return Some(
            Symptom::fail(ProblemKind::ForbiddenUriAccepted, message, REJECTS_INVALID.remedy)
                .settings(Topic::LaxPolicy),
        );
    }
    if response.is_some_and(|response| !matches!(response.status, 429 | 500..)) {
        return None;
    }
    let message = format!(
        "OAuth client registration with {} got {}, instead of a 400 error.",
        client_profile.name,
        describe::outcome(exchange)
    );
    Some(Symptom::warn(ProblemKind::ForbiddenUriNotRefused, message, REJECTS_INVALID.remedy))
}
