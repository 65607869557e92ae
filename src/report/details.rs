//! What a report carries beside the results.

use crate::advice::Software;

#[derive(Clone, Debug, Default)]
pub struct ReportSettings {
    /// The network options that a curl line needs to reach what the run reached. `None`
    /// leaves them out.
    pub curl_options: Option<Vec<String>>,
    pub transcripts: bool,
    /// The baseline or the case names requirements, so the run has to judge them.
    pub names_requirements: bool,
    /// The proxy to give configuration for, whichever proxy the responses suggest.
    pub behind: Option<Software>,
}
