//! Finds the server to check when the target is the URL of a web page.

use super::Checker;
use crate::Error;
use crate::evidence::Depth;
use crate::probe::Probe;
use crate::target::{Clue, Pasted, Target};

impl Checker {
    pub(super) async fn locate(&self, target: &Target) -> Result<Target, Error> {
        if target.pasted != Some(Pasted::Page) {
            return Ok(target.clone());
        }
        let Some(server) = Probe::new(&self.network, target).server_of_page().await else {
            return Err(Error::new(format!(
                "{target} looks like a web page, and no Matrix server was found for it; give the \
                 server name, which follows the colon in a user ID"
            )));
        };
        let Some(Pasted::FoundFromPage(_, clue)) = server.pasted else {
            return Ok(server);
        };
        let ask_for_name = || {
            Error::new(format!(
                "{target} is a web page that may belong to {server}; give that as the target, or \
                 else the name that follows the colon in your user ID"
            ))
        };
        // Clients, passwords and tokens go only to a host that the user has named.
        if (self.depth > Depth::Discovery || self.existing_token.is_some())
            && clue != Clue::SameHost
        {
            return Err(ask_for_name());
        }
        if clue == Clue::ParentDomain {
            let (_, evidence) = self.discover(&server, false).await;
            if evidence.responses_from_origin(&target.url).next().is_none() {
                return Err(ask_for_name());
            }
        }
        Ok(server)
    }
}
