//! The flows that `/login` offers to clients without OAuth.

use crate::advice::{Topic, spec};
use crate::base::text::{list, quote};
use crate::evidence::{self, Depth, Flow, LoginMethod, Response, sso_flows};
use crate::judging::{
    Aspect, Judgement, Problem, ProblemKind, Profile, Reach, RuleId, Skip, Subject, Symptom,
};
use crate::resources::Resource::{AuthMetadata, LegacyLogin};
use crate::rules::Rule;

pub const OFFERS_LOGIN_METHOD: Rule = Rule {
    id: RuleId::OffersAWay,
    summary: "A person can log in by password or SSO.",
    description: "Applies under the legacy profile, or when a server without OAuth is accepted. \
                  Fails when /login offers neither m.login.password nor m.login.sso. Other flows \
                  are for bridges, or need a token from SSO or from another session.",
    remedy: "Enable password login, or add an SSO identity provider.",
    spec: Some(spec::LEGACY_LOGIN),
    applies_to: |resource| resource == LegacyLogin,
    depth: Depth::Discovery,
    check: offers_login_method,
};

pub const OAUTH_AWARE: Rule = Rule {
    id: RuleId::OauthAware,
    summary: "Legacy clients are directed to the OAuth login.",
    description: "Warns when OAuth is offered but no m.login.sso flow has oauth_aware_preferred or \
                  its unstable name. Clients without OAuth support then do not know that they \
                  should send users to the OAuth server. Also warns when a flow has that flag but the \
                  homeserver has no OAuth, as after half a migration to MAS.",
    remedy: "Offer an m.login.sso flow with \"oauth_aware_preferred\": true.",
    spec: Some(spec::OAUTH_AWARE),
    applies_to: |resource| resource == LegacyLogin,
    depth: Depth::Discovery,
    check: oauth_aware,
};

fn offers_login_method(subject: Subject) -> Judgement {
    if subject.profile != Profile::Legacy {
        return Err(Skip::because("Only the legacy profile requires password or SSO login."));
    }
    let offered = subject.document()?;
    let flows = offered["flows"].as_array().ok_or(Skip::blocked_by(LegacyLogin, RuleId::Schema))?;
    if LoginMethod::LEGACY.iter().any(|method| method.is_in(offered)) {
        return Ok(Vec::new());
    }
    let types = list(flows.iter().filter_map(|flow| flow["type"].as_str()).map(quote));
    let symptom = Symptom::fail(
        ProblemKind::NoLegacyMethod,
        format!("/login offers {types}. Neither password login nor SSO is available."),
        OFFERS_LOGIN_METHOD.remedy,
    );
    let problem = symptom
        .settings(Topic::SignInMethods)
        .at("/flows")
        .stops(Reach::Everyone)
        .about(Aspect::Content);
    Ok(vec![problem.only_in(vec![Flow::Sso, Flow::Password])])
}

fn oauth_aware(subject: Subject) -> Judgement {
    let mut flows = sso_flows(subject.document()?);
    let is_aware = flows.any(|flow| evidence::OAUTH_AWARE.iter().any(|name| flow[name] == true));
    let is_disowned = subject.is_known_to_lack_oauth()
        && subject.evidence.response(AuthMetadata).is_some_and(Response::is_unrecognized);
    if is_aware && is_disowned {
        return Ok(vec![half_migrated(subject)]);
    }
    subject.offers_oauth()?;
    let message = "OAuth is offered, but no m.login.sso flow has oauth_aware_preferred.";
    let symptom = Symptom::warn(ProblemKind::NotOauthAware, message, OAUTH_AWARE.remedy);
    Ok(subject.problems(Aspect::Content, (!is_aware).then(|| symptom.at("/flows"))))
}

fn half_migrated(subject: Subject) -> Problem {
    let symptom = Symptom::warn(
        ProblemKind::HalfMigrated,
        "The SSO flow is marked as leading to an OAuth server, but the homeserver says that it has \
         no OAuth. If /login already goes to an OAuth server, the homeserver will not accept the \
         tokens from there.",
        "Enable OAuth on the homeserver. If it is not meant to have OAuth, route /login, /logout \
         and /refresh to the homeserver itself, and do not set oauth_aware_preferred.",
    );
    let has_session = subject.evidence.logins.counted().any(|login| login.user_id().is_some());
    symptom
        .settings(Topic::FinishMigration)
        .at("/flows")
        .may_stop(if has_session { Reach::Nobody } else { Reach::Everyone })
        .only_in(vec![Flow::Sso, Flow::Password])
}
