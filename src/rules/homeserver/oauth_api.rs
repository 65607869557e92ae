//! Whether the homeserver offers the OAuth API at all, and under which path.

use crate::advice::settings;
use crate::evidence::{Depth, LoginMethod, sso_flows};
use crate::judging::{ProblemKind, Profile, Reach, RuleId, Subject, Symptom, Symptoms};
use crate::resources::Resource::*;
use crate::rules::Rule;

pub const OAUTH_OFFERED: Rule = Rule {
    id: RuleId::OauthOffered,
    summary: "The homeserver offers the OAuth API.",
    description: "Fails when auth_metadata and auth_issuer are missing under both prefixes; this \
                  one failure stands for all four. Legacy SSO, even through an OpenID provider, \
                  is not the OAuth API. Skipped under the legacy profile. A baseline or --skip that \
                  accepts it holds the server to that profile.",
    remedy: "Turn on the homeserver's OAuth 2.0 API, and route all of /_matrix/client to it.",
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
    let mut message = "The homeserver does not offer OAuth: auth_metadata and auth_issuer are \
                       missing under both prefixes."
        .to_owned();
    if subject
        .evidence
        .document(LegacyLogin)
        .is_some_and(|offered| sso_flows(offered).next().is_some())
    {
        message += " It offers m.login.sso, but legacy SSO is not the OAuth API, and Element X \
                    cannot use it.";
    }
    let methods: Vec<_> =
        LoginMethod::LEGACY.into_iter().filter(|method| subject.evidence.offers(*method)).collect();
    if !methods.is_empty() {
        message += &format!(
            " People can still log in by {}, which --profile legacy checks in its place.",
            LoginMethod::in_words(&methods)
        );
    }
    let problem = Symptom::fail(ProblemKind::NoOauth, message, OAUTH_OFFERED.remedy)
        .settings(settings::ENABLE_OAUTH);
    Ok(vec![problem.with_exchange(subject.evidence.exchange(AuthMetadata))])
}

fn released_api(subject: Subject) -> Symptoms {
    subject.offers_oauth()?;
    if !subject.evidence.is_absent(AuthMetadata) {
        return subject.of(AuthMetadata).ok_response().map(|_| Vec::new());
    }
    let message = "OAuth is offered only under a draft path, so clients that ask only for \
                   v1/auth_metadata cannot use it.";
    let problem = Symptom::warn(ProblemKind::DraftPathOnly, message, RELEASED_API.remedy)
        .settings(settings::UPGRADE);
    Ok(vec![problem.with_exchange(subject.evidence.exchange(AuthMetadata))])
}
