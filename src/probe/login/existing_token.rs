//! `--token-file`: reading with the token of a session that the run did not create.

use super::person;
use super::read_only::{Owner, ReadOnlySession};
use crate::base::limits;
use crate::base::secret::Secret;
use crate::evidence::{Evidence, Exchange, ExistingToken, LoginStep};
use crate::probe::Probe;
use crate::resources::Resource::{Versions, Whoami};
use crate::wire::Deadline;

impl Probe<'_> {
    pub async fn use_existing_token(&self, evidence: &Evidence, token: &Secret) -> ExistingToken {
        let steps = self.read_as_person(evidence, token).await.unwrap_or_default();
        ExistingToken { token: token.clone(), steps }
    }

    async fn read_as_person(
        &self,
        evidence: &Evidence,
        token: &Secret,
    ) -> Option<Vec<(LoginStep, Exchange)>> {
        // The token goes only to a homeserver that was seen to check tokens.
        evidence.document(Versions)?;
        let made_up = evidence.response(Whoami)?;
        let is_refused = matches!(made_up.status, 401 | 403)
            && made_up.errcode().is_some_and(|code| code != "M_MISSING_TOKEN");
        if !is_refused {
            return None;
        }
        person::warn_if_token_in_clear(&made_up.url);
        let deadline = Deadline::after(limits::run_time(self.links.network.timeout));
        let session = ReadOnlySession::new(
            &self.links,
            evidence,
            deadline,
            None,
            token.clone(),
            Owner::Person,
        );
        let whoami = session.whoami().await?;
        // A guest is not allowed to make the reads.
        let identity = whoami.ok_json().filter(|identity| identity["is_guest"] != true);
        let reads = match identity.and_then(|identity| identity["user_id"].as_str()) {
            Some(user_id) => session.read_all(user_id).await,
            None => Vec::new(),
        };
        let reads = reads.into_iter().map(|(read, exchange)| (LoginStep::Read(read), exchange));
        Some([(LoginStep::FirstWhoami, whoami)].into_iter().chain(reads).collect())
    }
}
