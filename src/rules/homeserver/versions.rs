//! Rules on what the homeserver says of itself in `versions` and `login`.

use serde_json::Value;

use super::oauth_api;
use crate::advice::{settings, spec};
use crate::judging::{Judgement, Problem, Profile, Skip, Subject};
use crate::resources::Resource::*;
use crate::rules::{Needs, Rule};

pub const METADATA_PATH: Rule = Rule {
    id: "metadata-path",
    summary: "The listed versions lead clients to a path that is served.",
    description: "Several clients ask for the unstable auth_metadata unless versions lists v1.15 \
                  or later, and none tries the other path. Under the matrix profile, fails when \
                  that sends them to a path that is not served.",
    remedy: "List v1.15 in versions, or serve the unstable auth_metadata path too.",
    spec: Some(spec::VERSIONS),
    applies_to: |resource| resource == Versions,
    needs: Needs::Server,
    check: metadata_path,
};

pub const SLIDING_SYNC: Rule = Rule {
    id: "sliding-sync",
    summary: "Simplified sliding sync is on.",
    description: "Warns when org.matrix.simplified_msc3575 is not on in unstable_features, since \
                  Element X then refuses to sign in, however well OAuth works.",
    remedy: "Turn simplified sliding sync on, or upgrade to a homeserver that has it.",
    spec: Some(spec::SLIDING_SYNC),
    applies_to: |resource| resource == Versions,
    needs: Needs::Server,
    check: sliding_sync,
};

pub const OAUTH_AWARE: Rule = Rule {
    id: "oauth-aware",
    summary: "Legacy clients are pointed at the OAuth login.",
    description: "Warns when OAuth is offered and no m.login.sso flow has oauth_aware_preferred, \
                  or its unstable name. Clients without OAuth then do not know to send users to \
                  the issuer.",
    remedy: "Offer an m.login.sso flow with \"oauth_aware_preferred\": true.",
    spec: Some(spec::OAUTH_AWARE),
    applies_to: |resource| resource == Login,
    needs: Needs::Server,
    check: oauth_aware,
};

fn metadata_path(subject: Subject) -> Judgement {
    subject.document()?;
    if subject.profile != Profile::Matrix {
        return Err(Skip::because("Only the matrix profile needs auth_metadata."));
    }
    oauth_api::offers_oauth(subject)?;
    if subject.evidence.lists_v1_15() {
        return subject.of(AuthMetadata).answered().map(|_| Vec::new());
    }
    if !subject.evidence.is_absent(AuthMetadataUnstable) {
        return subject.of(AuthMetadataUnstable).answered().map(|_| Vec::new());
    }
    let message = "It lists nothing from v1.15 on, so clients ask for the unstable auth_metadata, \
                   which is not served.";
    Ok(vec![Problem::fail(message, METADATA_PATH.remedy).at("/versions")])
}

fn sliding_sync(subject: Subject) -> Judgement {
    subject.document()?;
    if subject.evidence.has_sliding_sync() {
        return Ok(Vec::new());
    }
    let message = "org.matrix.simplified_msc3575 is not on in unstable_features, so Element X \
                   refuses to sign in.";
    Ok(vec![
        Problem::warn(message, SLIDING_SYNC.remedy)
            .settings(settings::SLIDING_SYNC)
            .at("/unstable_features"),
    ])
}

pub fn sso_flows(login: &Value) -> impl Iterator<Item = &Value> {
    login["flows"].as_array().into_iter().flatten().filter(|flow| flow["type"] == "m.login.sso")
}

fn oauth_aware(subject: Subject) -> Judgement {
    const NAMES: [&str; 2] =
        ["oauth_aware_preferred", "org.matrix.msc3824.delegated_oidc_compatibility"];
    let login = subject.document()?;
    oauth_api::offers_oauth(subject)?;
    if sso_flows(login).any(|flow| NAMES.iter().any(|name| flow[name] == true)) {
        return Ok(Vec::new());
    }
    let message = "OAuth is offered, but no m.login.sso flow has oauth_aware_preferred.";
    Ok(vec![Problem::warn(message, OAUTH_AWARE.remedy).at("/flows")])
}
