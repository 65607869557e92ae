//! Rules on what the homeserver says of itself in `versions`.

use crate::advice::{settings, spec};
use crate::clients::{self, Model};
use crate::evidence::Depth;
use crate::judging::{
    Aspect, ClientGroup, Judgement, ProblemKind, Profile, Reach, RuleId, Skip, Subject, Symptom,
    Symptoms,
};
use crate::resources::Resource::*;
use crate::rules::Rule;

pub const METADATA_PATH: Rule = Rule {
    id: RuleId::MetadataPath,
    summary: "The listed versions lead clients to a path that is served.",
    description: "Several clients ask for the unstable auth_metadata unless versions lists v1.15 \
                  or later, and none tries the other path. Under the matrix profile, fails when \
                  that sends them to a path that is not served.",
    remedy: "List v1.15 in versions, or serve the unstable auth_metadata path too.",
    spec: Some(spec::VERSIONS),
    applies_to: |resource| resource == Versions,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Readers(AuthMetadataUnstable).stopped_by(metadata_path(subject)?)),
};

pub const CLIENT_SUPPORT: Rule = Rule {
    id: RuleId::ClientSupport,
    summary: "The listed versions turn no current app away.",
    description: "Apps look for particular releases, not for the newest. Warns when the list lacks \
                  the one that the current Element Web, Element X or gomuks needs.",
    remedy: "List every release that the homeserver implements, the older ones too.",
    spec: Some(spec::VERSIONS),
    applies_to: |resource| resource == Versions,
    depth: Depth::Discovery,
    check: client_support,
};

pub const SLIDING_SYNC: Rule = Rule {
    id: RuleId::SlidingSync,
    summary: "Simplified sliding sync is on.",
    description: "Warns when org.matrix.simplified_msc3575 is not on in unstable_features, since \
                  Element X then refuses to sign in, however well OAuth works.",
    remedy: "Turn simplified sliding sync on, or upgrade to a homeserver that has it.",
    spec: Some(spec::SLIDING_SYNC),
    applies_to: |resource| resource == Versions,
    depth: Depth::Discovery,
    check: |subject| {
        Ok(Reach::Group(ClientGroup::NeedingSlidingSync).stopped_by(sliding_sync(subject)?))
    },
};

fn metadata_path(subject: Subject) -> Symptoms {
    subject.document()?;
    if subject.profile != Profile::Matrix {
        return Err(Skip::because("Only the matrix profile needs auth_metadata."));
    }
    subject.offers_oauth()?;
    if subject.evidence.lists_v1_15() {
        return subject.of(AuthMetadata).answered().map(|_| Vec::new());
    }
    if !subject.evidence.is_absent(AuthMetadataUnstable) {
        return subject.of(AuthMetadataUnstable).answered().map(|_| Vec::new());
    }
    let message = "It lists nothing from v1.15 on, so clients ask for the unstable auth_metadata, \
                   which is not served.";
    Ok(vec![
        Symptom::fail(ProblemKind::VersionHidesMetadata, message, METADATA_PATH.remedy)
            .at("/versions"),
    ])
}

fn client_support(subject: Subject) -> Judgement {
    let document = subject.document()?;
    if !document["versions"].is_array() {
        return Err(Skip::blocked_by(Versions, RuleId::Schema));
    }
    let problem = |model: &Model| {
        let needed = (model.missing_version)(subject.evidence, document)?;
        let message = format!("{} cannot log in unless versions lists {needed}.", model.app);
        // When its version is not listed, one app goes on to request a path that is not served.
        let reach = Reach::Readers(model.stops_at(subject.evidence).unwrap_or(Versions));
        let symptom = Symptom::warn(ProblemKind::VersionTooOld, message, CLIENT_SUPPORT.remedy)
            .at("/versions");
        Some(symptom.stops(reach).about(Aspect::Content))
    };
    Ok(clients::current().filter_map(problem).collect())
}

fn sliding_sync(subject: Subject) -> Symptoms {
    subject.document()?;
    if subject.evidence.has_sliding_sync() {
        return Ok(Vec::new());
    }
    let message = "org.matrix.simplified_msc3575 is not on in unstable_features, so Element X \
                   refuses to sign in.";
    Ok(vec![
        Symptom::warn(ProblemKind::NoSlidingSync, message, SLIDING_SYNC.remedy)
            .settings(settings::SLIDING_SYNC)
            .at("/unstable_features"),
    ])
}
