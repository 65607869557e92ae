//! The browser's way: from the authorization request, through signing in and consent, and back.

use url::form_urlencoded::Serializer;

use super::{Call, Grant, GrantKind, Issuer, clients, matrix_error};
use crate::mock::case::{Quirk, Reply, USER};

const SESSION: &str = "session=a-session-cookie";
const SIGNED_IN: &str = "user=a-signed-in-cookie";
/// The pages of a case have it in a hidden field.
const CSRF: &str = "a-csrf-token-1";
const ID_PREFIX: &str = "a-login-session-";

impl Issuer {
    pub(super) fn authorize(&mut self, call: &Call, is_strict: bool) -> Reply {
        let uri = call.field("redirect_uri");
        let registered = self.clients.get(call.field("client_id"));
        if !registered.is_some_and(|own| !is_strict || clients::has_redirect_uri(own, uri)) {
            page(400, "Unknown client or redirect URI")
        } else if call.field("prompt") == "none" {
            see(format!("{uri}#error=login_required"))
        } else {
            let id = self.start(GrantKind::Code, call);
            match fault_of_request(call).filter(|_| call.has(Quirk::Conforms)) {
                Some(code) => back_to_client(call, &self.grants[&id], ("error", code)),
                None => to_sign_in(call, &id),
            }
        }
    }

    pub(super) fn sso(&mut self, call: &Call) -> Reply {
        if call.field("redirectUrl").is_empty() {
            return matrix_error(400, "M_MISSING_PARAM");
        }
        // It is asked on the homeserver's host, where it could not set the issuer's cookie.
        see(format!(
            "{}?id={ID_PREFIX}{}",
            call.url_of("consent", "/consent"),
            self.start(GrantKind::Sso, call)
        ))
    }

    pub(super) fn sign_in(&mut self, call: &Call) -> Reply {
        let is_right =
            (call.field("username"), call.field("password")) == (USER, call.case.password());
        if call.request.method != "POST" && !call.has_cookie(SIGNED_IN) {
            form()
        } else if call.request.method != "POST" {
            self.after_sign_in(call)
        } else if call.is_forged() {
            page(500, "Missing CSRF cookie")
        } else if is_right {
            let reply = self.after_sign_in(call);
            if call.has(Quirk::ForgetsSignIn) { reply } else { with_cookie(reply, SIGNED_IN) }
        } else {
            Reply { body: Some("<p role=alert>Invalid credentials</p>".into()), ..form() }
        }
    }

    fn after_sign_in(&mut self, call: &Call) -> Reply {
        if call.has(Quirk::AsksNoConsent) {
            return self.finish(call, true);
        }
        see(format!("{}?id={}", call.url_of("consent", "/consent"), call.field("id")))
    }

    pub(super) fn consent(&mut self, call: &Call) -> Reply {
        if !call.has_cookie(SIGNED_IN) {
            to_sign_in(call, call.grant_id())
        } else if call.request.method != "POST" {
            let grant = self.grants.get(call.grant_id()).filter(|_| call.has(Quirk::Conforms));
            let client = grant.and_then(|own| self.clients.get(own.field("client_id")));
            Reply { body: client.map(|own| clients::introduction(own, call)), ..form() }
        } else if call.is_forged() {
            page(500, "Missing CSRF cookie")
        } else {
            self.finish(call, call.field("action") == "consent" && call.field("confirm") == "on")
        }
    }

    pub(super) fn link(&mut self, call: &Call) -> Reply {
        match call.field("code").strip_prefix("WXYZ-ABCD-") {
            Some(id) => see(format!("{}?id={ID_PREFIX}{id}", call.url_of("consent", "/consent"))),
            None => form(),
        }
    }

    fn finish(&mut self, call: &Call, is_approved: bool) -> Reply {
        let id = call.grant_id();
        let Some(grant) = self.grants.get_mut(id) else { return page(400, "Unknown login") };
        if call.has(Quirk::DeniesUnstableScopes) && grant.field("scope").contains("msc2967") {
            return page(403, "The policy denies this request");
        }
        grant.is_approved = is_approved
            && !(grant.kind_of_grant == GrantKind::Device && call.has(Quirk::LosesDeviceApproval));
        grant.is_refused = !is_approved;
        let code = format!("a-code-{id}");
        match (grant.kind_of_grant, is_approved) {
            (GrantKind::Code, true) => back_to_client(call, grant, ("code", &code)),
            (GrantKind::Code, false) => back_to_client(call, grant, ("error", "access_denied")),
            (GrantKind::Sso, true) => {
                see(format!("{}?loginToken={code}", grant.field("redirectUrl")))
            }
            (GrantKind::Device, true) => page(200, "Access granted"),
            _ => page(403, "Access denied"),
        }
    }
}

impl Call<'_> {
    fn has_cookie(&self, pair: &str) -> bool {
        self.request.header("cookie").is_some_and(|all| all.split("; ").any(|own| own == pair))
    }

    fn is_forged(&self) -> bool {
        self.field("csrf") != CSRF || !self.has_cookie(&format!("csrf={CSRF}"))
    }

    fn grant_id(&self) -> &str {
        self.field("id").trim_start_matches(ID_PREFIX)
    }
}

impl Grant {
    pub(super) fn is_of_client(&self, call: &Call) -> bool {
        self.field("client_id") == call.field("client_id")
    }

    pub(super) fn field(&self, name: &str) -> &str {
        self.fields.get(name).map_or("", String::as_str)
    }
}

fn fault_of_request(call: &Call) -> Option<&'static str> {
    let scope = call.field("scope");
    [
        (call.field("response_type") != "code", "unsupported_response_type"),
        (call.field("code_challenge_method") != "S256", "invalid_request"),
        (!scope.contains(":api:*") || scope.matches(":device:").count() != 1, "invalid_scope"),
    ]
    .into_iter()
    .find_map(|(is_wrong, code)| is_wrong.then_some(code))
}

fn back_to_client(call: &Call, grant: &Grant, answer: (&str, &str)) -> Reply {
    let mut uri = grant.field("redirect_uri");
    if call.has(Quirk::AnswersElsewhere) {
        uri = "https://www.example.com/callback";
    } else if call.has(Quirk::AnswersAtIssuer) {
        uri = "/callback";
    } else if call.has(Quirk::DropsOwnQuery) {
        uri = uri.split('?').next().unwrap_or_default();
    }
    let mark = match grant.field("response_mode") {
        "fragment" if !call.has(Quirk::IgnoresResponseMode) => '#',
        _ if uri.contains('?') && !call.has(Quirk::JoinsWithQuestionMark) => '&',
        _ => '?',
    };
    let state = if call.has(Quirk::LosesState) { "" } else { grant.field("state") };
    let issuer = if call.has(Quirk::NamesOtherIssuer) {
        "https://other.example.net/"
    } else {
        call.issuer()
    };
    let pairs = [("state", state), ("iss", issuer), answer]
        .into_iter()
        .chain(call.has(Quirk::RepeatsState).then_some(("state", state)))
        .filter(|(name, _)| *name != "iss" || !call.has(Quirk::OmitsIssuer));
    let url = format!("{uri}{mark}{}", Serializer::new(String::new()).extend_pairs(pairs).finish());
    let is_web_or_loopback = uri.contains("/callback?") || uri.starts_with("http:");
    if call.has(Quirk::LinksToNativeApps) && !is_web_or_loopback {
        let link = format!(
            "<!DOCTYPE html><title>Signed in</title><a href=\"{}\">Continue</a>",
            url.replace('&', "&amp;")
        );
        return Reply { text: Some(link), ..Reply::default() };
    }
    see(url)
}

fn to_sign_in(call: &Call, id: &str) -> Reply {
    with_cookie(see(format!("{}?id={ID_PREFIX}{id}", call.url_of("login-page", "/login"))), SESSION)
}

/// The case gives the markup.
fn form() -> Reply {
    with_cookie(Reply::default(), &format!("csrf={CSRF}"))
}

fn page(status: u16, title: &str) -> Reply {
    Reply { status: Some(status), html: Some(title.into()), ..Reply::default() }
}

fn see(location: String) -> Reply {
    Reply {
        status: Some(303),
        headers: [("location".into(), location.into())].into(),
        ..Reply::default()
    }
}

fn with_cookie(mut reply: Reply, pair: &str) -> Reply {
    reply.headers.insert("set-cookie".into(), format!("{pair}; Path=/").into());
    reply
}
