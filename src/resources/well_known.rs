//! What the server name's own host serves or points to.

use super::entry::*;
use super::schemas;
use crate::advice::{Advice, Topic, spec};

pub static WELL_KNOWN: Entry = Entry {
    name: "well-known",
    title: "the well-known",
    stage: Stage::Discovery,
    spec: spec::WELL_KNOWN,
    place: UrlSource::WellKnown,
    schema: Some(&schemas::WELL_KNOWN),
    absence: Absence {
        stand_in: Some((Substitute::Target, IfAbsent::Skip)),
        ..Absence::always(
            IfAbsent::Fail,
            Advice::new(
                "--require makes the well-known mandatory.",
                "Serve {\"m.homeserver\": {\"base_url\": \"<the homeserver's URL>\"}} at this \
                 path, or run this check on the homeserver's own URL.",
            )
            .settings(Topic::WellKnown),
        )
    },

    misrouted: Advice::fix("Serve the JSON document at this path.").settings(Topic::WellKnown),
    ..Entry::DOCUMENT
};

pub static WEBFINGER: Entry = Entry {
    name: "webfinger",
    title: "WebFinger",
    stage: Stage::Discovery,
    spec: spec::WEBFINGER,
    place: UrlSource::Webfinger,
    answer: ExpectedResponse::IssuerLink,
    schema: Some(&schemas::WEBFINGER),
    extra_media_type: Some("application/jrd+json"),
    tolerance: Tolerance::AnyStatus,
    ..Entry::DOCUMENT
};

pub static IDENTITY_SERVER: Entry = Entry {
    name: "identity-server",
    title: "the identity server",
    stage: Stage::Discovery,
    spec: spec::WELL_KNOWN,
    place: UrlSource::IdentityServer("/_matrix/identity/v2"),
    absence: Absence {
        by_homeserver: Some((
            IfAbsent::Fail,
            Advice::new(
                "The request reached a homeserver instead of the identity server.",
                "Route /_matrix/identity to the identity server, ahead of the proxy's route for \
                 /_matrix. If you have no identity server, remove m.identity_server from the \
                 well-known.",
            )
            .settings(Topic::IdentityServer),
        )),
        ..Absence::always(
            IfAbsent::Fail,
            Advice::new(
                "Clients use this URL to validate the well-known's m.identity_server.",
                "Correct m.identity_server in the well-known, or remove it.",
            )
            .settings(Topic::IdentityServer),
        )
    },
    tolerance: Tolerance::AnyFault,
    ..Entry::DOCUMENT
};
