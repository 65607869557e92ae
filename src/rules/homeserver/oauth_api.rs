//! Whether the homeserver offers the OAuth API at all, and under which path.

use crate::advice::Topic;
use crate::evidence::{Depth, LoginMethod};
use crate::judging::{ProblemKind, Profile, Reach, RuleId, Subject, Symptom, Symptoms};
use crate::resources::Resource::*;
use crate::rules::Rule;

pub const OAUTH_OFFERED: Rule = Rule {
    id: RuleId::OauthOffered,
    summary: "The homeserver offers the OAuth API.",
    description: "Fails when the homeserver serves neither auth_metadata nor auth_issuer, under the \
                  stable or the unstable path. Legacy SSO, even through an OpenID provider, is not \
                  the OAuth API. --profile legacy skips this rule, and checks password and SSO login \
                  instead. Accepting this result with a baseline or --skip has the same effect.",
    remedy: "If this server is not meant to have OAuth, run this check with --profile legacy. \
             Otherwise enable the homeserver's OAuth 2.0 API, and route all of /_matrix/client to \
             the homeserver.",
    spec: None,
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Everyone.stopped_by(oauth_offered(subject)?)),
};

pub const RELEASED_API: Rule = Rule {
    id: RuleId::ReleasedApi,
    summary: "OAuth is offered under its released path.",
    description: "Warns when /v1/auth_metadata is missing while an older path is served, since \
                  clients that ask only for v1 cannot use OAuth here.",
    remedy: "Upgrade to a homeserver that serves /_matrix/client/v1/auth_metadata.",
    spec: None,
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Readers(AuthMetadata).stopped_by(released_api(subject)?)),
};

fn oauth_offered(subject: Subject) -> Symptoms {
    if !subject.evidence.offers_no_oauth() {
        return subject.offers_oauth().map(|()| Vec::new());
    }
    subject.real_homeserver()?;
    if subject.profile == Profile::Legacy && !subject.policy.accepts_no_oauth {
        return Err(subject.lacks_oauth());
    }
    let mut message =
        "OAuth login is not enabled: the homeserver serves neither auth_metadata nor \
                       auth_issuer."
            .to_owned();
    if subject.evidence.offers(LoginMethod::Sso) {
        message += " It lists legacy SSO (m.login.sso), but that is not OAuth, and Element X cannot \
                    use it.";
    }
    let problem = Symptom::fail(ProblemKind::NoOauth, message, OAUTH_OFFERED.remedy)
        .settings(Topic::EnableOauth);
    Ok(vec![problem.with_exchange(subject.evidence.exchange(AuthMetadata))])
}

fn released_api(subject: Subject) -> Symptoms {
    subject.offers_oauth()?;
    if !subject.evidence.is_absent(AuthMetadata) {
        return subject.of(AuthMetadata).ok_response().map(|_| Vec::new());
    }
    let message = "The homeserver offers OAuth only under an unstable path. Apps that request only \
                   /_matrix/client/v1/auth_metadata cannot find it.";
    let problem = Symptom::warn(ProblemKind::DraftPathOnly, message, RELEASED_API.remedy)
        .settings(Topic::Upgrade);
    Ok(vec![problem.with_exchange(subject.evidence.exchange(AuthMetadata))])
}
