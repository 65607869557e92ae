//! What became of the token of `--token-file`.

use serde::Serialize;

use super::text::holds_text;
use crate::base::text::shorten;
use crate::judging::Subject;
use crate::rules::login::existing_token;

#[derive(Clone, Debug, Serialize)]
pub struct ExistingTokenResult {
    /// `None` if the token could not be tested.
    pub accepted: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_id: Option<String>,
}

holds_text!(ExistingTokenResult { accepted, user_id });

impl ExistingTokenResult {
    pub fn of(run: Subject) -> Option<Self> {
        let user_id = run.evidence.existing_token.as_ref()?.token_use().user_id();
        Some(Self {
            accepted: existing_token::whoami(run).is_ok().then_some(user_id.is_some()),
            user_id: user_id.map(|id| shorten(id, 255).into()),
        })
    }
}
