//! Rules on what the homeserver says of itself in `versions`.

use crate::advice::{Topic, spec};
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
    summary: "The auth_metadata path that clients choose from /versions is served.",
    description: "Several clients request the unstable auth_metadata path unless /versions lists \
                  v1.15 or later, and none of them then tries the other path. Under the matrix \
                  profile, this rule fails when the path that they choose is not served.",
    remedy: "List v1.15 in /versions, or serve the unstable auth_metadata path too.",
    spec: Some(spec::VERSIONS),
    applies_to: |resource| resource == Versions,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Readers(AuthMetadataUnstable).stopped_by(metadata_path(subject)?)),
};

pub const CLIENT_SUPPORT: Rule = Rule {
    id: RuleId::ClientSupport,
    summary: "/versions lists the Matrix versions that current apps need.",
    description: "Apps look for specific Matrix versions, not for the newest one. Warns when \
                  /versions does not list the version that the current Element Web, Element X or \
                  gomuks needs.",
    remedy: "In /versions, list every Matrix version that the homeserver implements, including \
             older ones.",
    spec: Some(spec::VERSIONS),
    applies_to: |resource| resource == Versions,
    depth: Depth::Discovery,
    check: client_support,
};

pub const SLIDING_SYNC: Rule = Rule {
    id: RuleId::SlidingSync,
    summary: "Simplified sliding sync is enabled.",
    description: "Warns when org.matrix.simplified_msc3575 is not enabled in unstable_features, \
                  because Element X then refuses to sign in, even if OAuth works.",
    remedy: "Enable simplified sliding sync, or upgrade to a homeserver that supports it.",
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
    let message = "/versions does not list v1.15 or later, so clients request the unstable \
                   auth_metadata path, which is not served.";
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
        let message = format!("{} cannot log in unless /versions lists {needed}.", model.app);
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
    let message = if subject.evidence.has_stable_sliding_sync() {
        "Sliding sync is served at its stable path, /_matrix/client/v4/sync, which is correct. But \
         the released Element X knows only the unstable path, and refuses to sign in without \
         org.matrix.simplified_msc3575 in unstable_features."
    } else {
        "org.matrix.simplified_msc3575 is not enabled in unstable_features, so Element X refuses to \
         sign in."
    };
    Ok(vec![
        Symptom::warn(ProblemKind::NoSlidingSync, message, SLIDING_SYNC.remedy)
            .settings(Topic::SlidingSync)
            .at("/unstable_features"),
    ])
}
