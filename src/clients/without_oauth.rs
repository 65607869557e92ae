//! The clients that have only the legacy API.
//!
//! Cinny is read from 4.2.2: `cs-api.ts`, `AuthFlowsLoader.tsx` and `pages/auth/login/`. matrix-nio is read from
//! 0.26.0, and `tests/bot.py` compares it with the real package.

use url::Url;

use super::discovery_end::{DiscoveryEnd, stop};
use super::model::{Legacy, Model};
use super::{http, js_sdk};
use crate::base::urls;
use crate::evidence::{Evidence, LoginMethod};
use crate::judging::{Aspect, Parser};
use crate::resources::App;
use crate::resources::Resource::{LegacyLogin, Versions, WellKnown};

pub const CINNY: Model = Model {
    id: "cinny",
    app: App::Cinny,
    is_for_bots: false,
    is_current: true,
    needs_sliding_sync: false,
    parser: Parser::JsSdk,
    homeserver: find_homeserver_as_cinny,
    oauth_discovery: None,
    legacy: Legacy {
        methods: &LoginMethod::LEGACY,
        flows: js_sdk::flows,
        is_preferred: false,
        hides_password: |_| false,
        offers_legacy_methods: |_, _| true,
        groups: &[],
    },
    client_profiles: |_| &[],
    missing_version: |_, _| None,
};

/// matrix-nio represents bots, whose owners give them the homeserver's URL.
pub const NIO: Model = Model {
    id: "matrix-nio",
    app: App::Nio,
    is_for_bots: true,
    homeserver: |evidence| {
        let found = evidence.homeserver.as_ref().map(|homeserver| homeserver.base_url.clone());
        found.ok_or_else(|| {
            DiscoveryEnd::Unknown(
                "bots are given the homeserver's URL, and this check did not find it".into(),
            )
        })
    },
    legacy: Legacy {
        methods: &[LoginMethod::Password],
        flows: |evidence, base_url| {
            http::optional_flows(evidence, &http::on_homeserver(base_url, LegacyLogin))
        },
        ..CINNY.legacy
    },
    ..CINNY
};

fn find_homeserver_as_cinny(evidence: &Evidence) -> Result<Url, DiscoveryEnd> {
    let typed_url = evidence.users_target().url;
    let check_versions = |base_url: Url| {
        let response =
            js_sdk::fetch(evidence, Versions, &http::on_homeserver(&base_url, Versions))?;
        let is_served =
            response.is_success() && js_sdk::json(Versions, response)?["versions"].is_array();
        if is_served { Ok(base_url) } else { Err(http::wrong_status(Versions, response)) }
    };
    if typed_url.path() != "/" {
        return check_versions(typed_url);
    }
    let response = match js_sdk::fetch(evidence, WellKnown, &http::well_known_as_typed(evidence)) {
        Ok(response) if response.status == 200 => response,
        Ok(response) if response.status != 404 => {
            return Err(http::wrong_status(WellKnown, response));
        }
        other => {
            let failure = other.and_then(|response| Err(http::wrong_status(WellKnown, response)));
            return http::or_try_target(evidence, failure, || check_versions(typed_url));
        }
    };
    let well_known = js_sdk::json(WellKnown, response)?;
    let Some(base_url) = well_known["m.homeserver"]["base_url"].as_str().and_then(urls::absolute)
    else {
        return Err(stop(WellKnown, Aspect::Content, "has no usable base_url"));
    };
    let identity_server = &well_known["m.identity_server"];
    if !js_sdk::is_falsy(identity_server) && !identity_server["base_url"].is_string() {
        return Err(stop(WellKnown, Aspect::Content, "has no base_url in m.identity_server"));
    }
    check_versions(urls::bare(base_url))
}
