//! Depth `register` on a server without OAuth: what signing up would take.

use std::collections::BTreeSet;

use futures_util::future::join_all;

use super::{Probe, requests};
use crate::base::{limits, urls};
use crate::evidence::{Evidence, Purpose, SignUpStage, sign_up_flows};
use crate::resources::{Preflight, RequestShape, Resource};

impl Probe<'_> {
    /// The body is empty and no stage is completed, so no account is made.
    pub(super) async fn legacy_sign_up(&self, evidence: &Evidence) -> Option<()> {
        if !evidence.offers_no_oauth() {
            return None;
        }
        evidence.document(Resource::Versions)?;
        let base_url = &evidence.homeserver.as_ref()?.base_url;
        let url = urls::append(base_url, "/_matrix/client/v3/register");
        let exchange =
            self.send(Purpose::LegacySignUp, requests::json(url.clone(), "{}".into())).await;

        let response = exchange.response()?;
        let stages = sign_up_flows(response)?.into_iter().flatten();
        let custom: BTreeSet<_> = stages
            .filter(|(_, stage)| *stage == SignUpStage::Custom)
            .map(|(name, _)| name)
            .collect();
        let open_fallback = |name: &str| {
            let path = format!("/_matrix/client/v3/auth/{}/fallback/web", urls::segment(name));
            let mut url = urls::append(base_url, &path);
            url.query_pairs_mut()
                .extend_pairs(response.string("session").map(|id| ("session", id)));
            let request = requests::for_resource(RequestShape::NavigateOneStep, url);
            self.send(Purpose::SignUpFallback(name.into()), request)
        };
        tokio::join!(
            join_all(custom.into_iter().take(limits::SIGN_UP_FALLBACKS).map(open_fallback)),
            self.send(
                Purpose::LegacySignUpPreflight,
                requests::preflight(Preflight::WITH_JSON, url)
            ),
        );
        Some(())
    }
}
