//! What a report carries beside the results.

use std::sync::Arc;

use crate::Error;
use crate::advice::Software;
use crate::masking::Mask;

#[derive(Clone, Default)]
pub struct ReportSettings {
    /// The network options that a curl line needs to reach what the run reached. `None`
    /// leaves them out.
    pub curl_options: Option<Vec<String>>,
    pub transcripts: bool,
    /// The baseline or the case names requirements, so the run has to judge them.
    pub names_requirements: bool,
    /// The proxy to give configuration for, whichever proxy the responses suggest.
    pub behind: Option<Software>,
    /// The passwords and tokens of all the targets that are checked together.
    pub other_secrets: Arc<Mask>,
    /// Why the target's password or token could not be read, which keeps it from being checked.
    pub unreadable_secret: Option<Error>,
}
