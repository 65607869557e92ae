//! The flows that `/login` offers to clients without OAuth.

use crate::advice::spec;
use crate::evidence::{Depth, sso_flows};
use crate::judging::{Aspect, Subject, Symptom, Symptoms};
use crate::resources::Resource::LegacyLogin;
use crate::rules::Rule;

pub const OAUTH_AWARE: Rule = Rule {
    id: "oauth-aware",
    summary: "Legacy clients are pointed at the OAuth login.",
    description: "Warns when OAuth is offered and no m.login.sso flow has oauth_aware_preferred, \
                  or its unstable name. Clients without OAuth then do not know to send users to \
                  the issuer.",
    remedy: "Offer an m.login.sso flow with \"oauth_aware_preferred\": true.",
    spec: Some(spec::OAUTH_AWARE),
    applies_to: |resource| resource == LegacyLogin,
    depth: Depth::Discovery,
    check: |subject| Ok(subject.problems(Aspect::Content, oauth_aware(subject)?)),
};

fn oauth_aware(subject: Subject) -> Symptoms {
    const NAMES: [&str; 2] =
        ["oauth_aware_preferred", "org.matrix.msc3824.delegated_oidc_compatibility"];
    let offered = subject.document()?;
    subject.offers_oauth()?;
    if sso_flows(offered).any(|flow| NAMES.iter().any(|name| flow[name] == true)) {
        return Ok(Vec::new());
    }
    let message = "OAuth is offered, but no m.login.sso flow has oauth_aware_preferred.";
    Ok(vec![Symptom::warn(message, OAUTH_AWARE.remedy).at("/flows")])
}
