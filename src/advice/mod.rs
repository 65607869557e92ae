//! What findings cite and advise.

mod release;
mod software;
pub mod spec;
mod topic;

pub use release::{Release, name_settings};
pub use software::Software;
pub use topic::{Instruction, Topic};

/// What a fault costs and what to do about it.
#[derive(Clone, Copy, Debug)]
pub struct Advice {
    /// A sentence to follow what was seen, or nothing.
    pub consequence: &'static str,
    pub fix: &'static str,
    pub settings: Option<Topic>,
}

impl Advice {
    pub const fn new(consequence: &'static str, fix: &'static str) -> Self {
        Self { consequence, fix, settings: None }
    }

    pub const fn fix(fix: &'static str) -> Self {
        Self::new("", fix)
    }

    pub const fn settings(self, topic: Topic) -> Self {
        Self { settings: Some(topic), ..self }
    }
}

pub const NOT_ITS_OWN_URL: Advice = Advice::new(
    "The server does not recognise the requested URL as its own.",
    "Make the proxy forward the Host header and X-Forwarded-Proto, and set the server's public \
     URL to the one that clients use.",
)
.settings(Topic::PublicBaseUrl);

pub const SEE_OTHER_AFTER_PASSWORD: &str =
    "Respond to the sign-in form with a 303 redirect, and keep the password out of every URL.";

pub const KEEP_LOCATION: &str = "Redirect the browser to the request's redirect_uri.";
pub const DROP_FORM_ACTION: &str = "Remove form-action from the Content-Security-Policy of the \
                                    login and consent pages: clients' redirect URIs can point \
                                    anywhere.";

/// The fix for a directive of a Content-Security-Policy that stops a login.
pub fn fix_for_csp_directive(directive: &str) -> &'static str {
    match directive {
        "form-action" => DROP_FORM_ACTION,
        "sandbox" => {
            "Remove sandbox from the Content-Security-Policy of the login and consent pages."
        }
        _ => {
            "Allow the page's own scripts and styles in the Content-Security-Policy. If a proxy \
             adds that header, exempt the login pages from it."
        }
    }
}

pub const LABEL_AS_JSON: &str = "Send Content-Type: application/json.";

/// In a fix, this stands for "the OAuth server", or "the homeserver" where the two are one process.
pub const ISSUER_PLACEHOLDER: &str = "{issuer}";
