//! The cookies that a login needs, and that a browser would not keep or send.

use crate::advice::spec;
use crate::base::text::quote;
use crate::base::urls;
use crate::browser::{CookieJar, CookieRejection, Form, SiteContext, cookie_pair};
use crate::evidence::{Exchange, RejectedCookie};
use crate::judging::{ProblemKind, Symptom};

const SESSION_COOKIE_WORDS: [&str; 9] =
    ["csrf", "xsrf", "sess", "sid", "auth", "login", "state", "nonce", "token"];

pub fn rejected(visit: &Exchange) -> Vec<Symptom> {
    let mut all = visit.rejected_cookies();
    all.sort_by(|a, b| a.name().cmp(b.name()));
    all.dedup_by(|a, b| a.name() == b.name());
    let problem = |cookie: &RejectedCookie| {
        let message = format!(
            "Browsers reject the cookie {} from {}, because {}.",
            quote(cookie.name()),
            urls::up_to_path(&cookie.set_by.url),
            cookie.why
        );
        let is_needed = is_session_cookie(cookie.header) && !has_fallback_cookie(cookie);
        Symptom::fail(ProblemKind::CookieRejected, message, fix(&cookie.why))
            .spec(spec::COOKIE_STORAGE)
            .warn_if(!is_needed)
    };
    all.iter().map(problem).collect()
}

/// Whether the cookie looks like a session's. Load balancers and analytics set cookies too, and a
/// login works without those.
fn is_session_cookie(header: &str) -> bool {
    let header = header.to_ascii_lowercase();
    let (name, _) = cookie_pair(&header);
    SESSION_COOKIE_WORDS.iter().any(|word| name.contains(word)) || header.contains("httponly")
}

/// Whether an accepted cookie has the same value. Synapse and others set a value twice, so that
/// every browser keeps one.
fn has_fallback_cookie(rejected: &RejectedCookie) -> bool {
    let set_by = rejected.set_by;
    set_by.headers_named("set-cookie").any(|other| {
        cookie_pair(other).1 == cookie_pair(rejected.header).1
            && CookieJar::default().accept(&set_by.url, other).is_ok()
    })
}

fn fix(why: &CookieRejection) -> &'static str {
    match why {
        CookieRejection::OtherDomain(_) | CookieRejection::PublicSuffix(_) => {
            "Remove the cookie's Domain attribute, or set it to the public host. If the service \
             takes the domain from the request, have the proxy forward the Host header."
        }
        CookieRejection::SecureOverHttp => {
            "Serve the login over https, or configure the service for plain http."
        }
        CookieRejection::CrossSiteWithoutSecure
        | CookieRejection::PartitionedWithoutSecure
        | CookieRejection::Prefix(_) => {
            "Give the cookie the attributes that it needs. A service that leaves out Secure may \
             need X-Forwarded-Proto from the proxy to know that it is on https."
        }
        CookieRejection::TooLarge => "Make the cookie smaller.",
        CookieRejection::Expired => "Correct the server's clock.",
    }
}

/// The page sets its session's cookie, but the form goes where that is not sent.
pub fn kept_from_form(start: &Exchange, form: &Form) -> Option<Symptom> {
    let (page, action) = (start.response()?, form.default_action());
    let session_cookies =
        page.headers_named("set-cookie").filter(|header| is_session_cookie(header));
    let set: Vec<_> =
        session_cookies.map(cookie_pair).filter(|(_, value)| !value.is_empty()).collect();
    let (sent, _) = start.cookies().for_request(action, SiteContext::SameSite);
    let is_sent = |pair| sent.iter().any(|cookie| cookie_pair(cookie) == pair);
    let (name, _) = set.first()?;
    if !urls::same_origin(action, &page.url) || set.iter().copied().any(is_sent) {
        return None;
    }
    let message = format!(
        "The cookie {} is not sent with the form to {}, because the cookie's Path does not cover \
         that URL.",
        quote(name),
        urls::up_to_path(action)
    );
    let fix = "If the proxy rewrites cookie paths, as nginx's proxy_cookie_path does, turn that \
               off. Otherwise, set the OAuth server's public URL to the URL where it is served, \
               including the path.";
    Some(Symptom::fail(ProblemKind::CookieNotSentWithForm, message, fix).spec(spec::COOKIE_STORAGE))
}
