//! The routes that apps use between a login and their first screen.
//!
//! Who waits for each was read from `sync.ts` of matrix-js-sdk, `postLoginSetup` of Element Web,
//! `ClientRoot` of Cinny, `DefaultFtueService` of Element X on Android, `Client.init` of
//! matrix-dart-sdk, and `postLogin` of gomuks. `tests/stack/test_room_list.py` compares the table
//! with the real matrix-js-sdk.

use super::app::App::*;
use super::app::StoppedApps;
use super::entry::{Entry, Preflight, RequestShape};
use crate::advice::spec::{self, Spec};

pub static CLIENT_API: Entry =
    Entry { name: "client-api", title: "the client API", ..Entry::DOCUMENT };

/// A route that a default run tries with a made-up token.
#[derive(Debug)]
pub struct ClientRoute {
    /// The path under the homeserver's base URL.
    pub path: &'static str,
    pub spec: Spec,
    pub ask: RequestShape,
    pub preflight: Preflight,
    pub stopped_apps: StoppedApps,
}

const TOKEN_AND_JSON: &str = "authorization,content-type";
const POST: Preflight = Preflight { method: "POST", headers: TOKEN_AND_JSON };

pub const PUSH_RULES: ClientRoute = ClientRoute {
    path: "/_matrix/client/v3/pushrules/",
    spec: spec::PUSH_RULES,
    ask: RequestShape::GetWithMadeUpToken,
    preflight: Preflight::WITH_TOKEN,
    stopped_apps: StoppedApps::only(&[ElementWeb, Cinny]),
};

pub const FILTER: ClientRoute = ClientRoute {
    path: "/_matrix/client/v3/user/%40nobody%3Ainvalid/filter",
    spec: spec::CREATE_FILTER,
    ask: RequestShape::PostWithMadeUpToken,
    preflight: POST,
    stopped_apps: StoppedApps::only(&[ElementWeb, Cinny, FluffyChat, Gomuks]),
};

pub const KEYS_QUERY: ClientRoute = ClientRoute {
    path: "/_matrix/client/v3/keys/query",
    spec: spec::KEYS_QUERY,
    ask: RequestShape::PostWithMadeUpToken,
    preflight: POST,
    stopped_apps: StoppedApps { certainly: &[ElementWeb, Gomuks], possibly: &[ElementX] },
};

const KEYS_UPLOAD: ClientRoute = ClientRoute {
    path: "/_matrix/client/v3/keys/upload",
    spec: spec::KEYS_UPLOAD,
    ask: RequestShape::PostWithMadeUpToken,
    preflight: POST,
    stopped_apps: StoppedApps {
        certainly: &[FluffyChat, Gomuks],
        possibly: &[ElementWeb, ElementX],
    },
};

/// Apps call this only for an account that has no cross-signing keys yet.
const SIGNING_KEYS_UPLOAD: ClientRoute = ClientRoute {
    path: "/_matrix/client/v3/keys/device_signing/upload",
    spec: spec::SIGNING_KEYS_UPLOAD,
    ask: RequestShape::PostWithMadeUpToken,
    preflight: POST,
    stopped_apps: StoppedApps {
        certainly: &[],
        possibly: &[ElementWeb, ElementX, FluffyChat, Gomuks],
    },
};

pub const ROUTES: &[ClientRoute] =
    &[PUSH_RULES, FILTER, KEYS_QUERY, KEYS_UPLOAD, SIGNING_KEYS_UPLOAD];

/// Shows whether a PUT gets through. The room cannot exist, so nothing is sent even if a server
/// accepts the token.
pub const SEND_MESSAGE: ClientRoute = ClientRoute {
    path: "/_matrix/client/v3/rooms/%21nowhere%3Ainvalid/send/m.room.message/1",
    spec: spec::SEND_EVENT,
    ask: RequestShape::PutWithMadeUpToken,
    preflight: Preflight { method: "PUT", headers: TOKEN_AND_JSON },
    stopped_apps: StoppedApps::NONE,
};
