//! The flows that `/login` offers to clients without OAuth.

use crate::advice::{settings, spec};
use crate::base::text::{list, quote};
use crate::evidence::{self, Depth, Flow, LoginMethod, sso_flows};
use crate::judging::{
    Aspect, Judgement, ProblemKind, Profile, Reach, RuleId, Skip, Subject, Symptom, Symptoms,
};
use crate::resources::Resource::LegacyLogin;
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
                  should send users to the OAuth server.",
    remedy: "Offer an m.login.sso flow with \"oauth_aware_preferred\": true.",
    spec: Some(spec::OAUTH_AWARE),
    applies_to: |resource| resource == LegacyLogin,
    depth: Depth::Discovery,
    check: |subject| Ok(subject.problems(Aspect::Content, oauth_aware(subject)?)),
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
        .settings(settings::SIGN_IN_METHODS)
        .at("/flows")
        .stops(Reach::Everyone)
        .about(Aspect::Content);
    Ok(vec![problem.only_in(vec![Flow::Sso, Flow::Password])])
}

fn oauth_aware(subject: Subject) -> Symptoms {
    let offered = subject.document()?;
    subject.offers_oauth()?;
    if sso_flows(offered).any(|flow| evidence::OAUTH_AWARE.iter().any(|name| flow[name] == true)) {
        return Ok(Vec::new());
    }
    let message = "OAuth is offered, but no m.login.sso flow has oauth_aware_preferred.";
    Ok(vec![Symptom::warn(ProblemKind::NotOauthAware, message, OAUTH_AWARE.remedy).at("/flows")])
}
