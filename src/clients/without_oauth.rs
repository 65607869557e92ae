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
use crate::judging::{Aspect, ClientGroup, Parser};
use crate::resources::Resource::{LegacyLogin, Versions, WellKnown};

pub const CINNY: Model = Model {
    id: "cinny",
    app: "Cinny",
    library: "Cinny",
    is_current: true,
    runs_in_browser: true,
    needs_sliding_sync: false,
    parser: Parser::JsSdk,
    homeserver: cinnys_homeserver,
    walk: None,
    legacy: Legacy {
        ways: &LoginMethod::LEGACY,
        flows: js_sdk::flows,
        hides_password: |_| false,
        is_shown: |_, _| true,
        habits: &[],
    },
    client_profiles: |_| &[],
    lacks_version: |_, _| None,
};

/// It stands for bots, whose owners give them the homeserver's URL.
pub const NIO: Model = Model {
    id: "matrix-nio",
    app: "matrix-nio",
    library: "matrix-nio",
    runs_in_browser: false,
    homeserver: |evidence| {
        let found = evidence.homeserver.as_ref().map(|own| own.base_url.clone());
        found.ok_or_else(|| {
            DiscoveryEnd::Unknown(
                "it is given the homeserver's URL, which the run did not find".into(),
            )
        })
    },
    legacy: Legacy {
        ways: &[LoginMethod::Password],
        flows: |evidence, base_url| {
            http::unneeded_flows(evidence, &http::on_homeserver(base_url, LegacyLogin))
        },
        habits: &[ClientGroup::CheckingAnswers],
        ..CINNY.legacy
    },
    ..CINNY
};

fn cinnys_homeserver(evidence: &Evidence) -> Result<Url, DiscoveryEnd> {
    let typed = evidence.users_target().url;
    let checked = |base_url: Url| {
        let response =
            js_sdk::fetch(evidence, Versions, &http::on_homeserver(&base_url, Versions))?;
        let is_served =
            response.is_success() && js_sdk::json(Versions, response)?["versions"].is_array();
        if is_served { Ok(base_url) } else { Err(http::wrong_status(Versions, response)) }
    };
    if typed.path() != "/" {
        return checked(typed);
    }
    let response = match js_sdk::fetch(evidence, WellKnown, &http::well_known_as_typed(evidence)) {
        Ok(response) if response.status == 200 => response,
        Ok(response) if response.status != 404 => {
            return Err(http::wrong_status(WellKnown, response));
        }
        other => {
            let missed = other.and_then(|response| Err(http::wrong_status(WellKnown, response)));
            return http::or_target(evidence, missed, || checked(typed));
        }
    };
    let named = js_sdk::json(WellKnown, response)?["m.homeserver"]["base_url"]
        .as_str()
        .and_then(urls::absolute);
    checked(urls::bare(
        named.ok_or_else(|| stop(WellKnown, Aspect::Content, "has no usable base_url"))?,
    ))
}
