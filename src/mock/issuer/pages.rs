//! The pages that a browser visits: authorization, sign-in, consent, and the redirect back.

use url::form_urlencoded::Serializer;

use super::{Grant, GrantKind, Issuer, RequestContext, clients, matrix_error};
use crate::mock::case::{Quirk, Reply, USER};

const SESSION_COOKIE: &str = "session=a-session-cookie";
const SIGNED_IN_COOKIE: &str = "user=a-signed-in-cookie";
/// The CSRF token, which a case's pages carry in a hidden field.
const CSRF: &str = "a-csrf-token-1";
const ID_PREFIX: &str = "a-login-session-";

impl Issuer {
    pub(super) fn authorize(&mut self, context: &RequestContext, is_strict: bool) -> Reply {
        let uri = context.field("redirect_uri");
        let registered = self.clients.get(context.field("client_id"));
        if !registered.is_some_and(|client| !is_strict || clients::has_redirect_uri(client, uri)) {
            page(400, "Unknown client or redirect URI")
        } else if context.field("prompt") == "none" {
            see_other(format!("{uri}#error=login_required"))
        } else {
            let id = self.start_grant(GrantKind::Code, context);
            match authorization_error(context) {
                Some(code) if context.has_quirk(Quirk::Conforms) => {
                    redirect_to_client(context, &self.grants[&id], ("error", code))
                }
                _ => redirect_to_sign_in(context, &id),
            }
        }
    }

    pub(super) fn sso(&mut self, context: &RequestContext) -> Reply {
        if context.field("redirectUrl").is_empty() {
            return matrix_error(400, "M_MISSING_PARAM");
        }
        // This request goes to the homeserver's host, so the reply cannot set the issuer's cookie.
        see_other(format!(
            "{}?id={ID_PREFIX}{}",
            context.url_of("consent", "/consent"),
            self.start_grant(GrantKind::Sso, context)
        ))
    }

    pub(super) fn sign_in(&mut self, context: &RequestContext) -> Reply {
        let has_valid_credentials = (context.field("username"), context.field("password"))
            == (USER, context.case.password());
        if context.request.method != "POST" && !context.has_cookie(SIGNED_IN_COOKIE) {
            form()
        } else if context.request.method != "POST" {
            self.after_sign_in(context)
        } else if context.fails_csrf_check() {
            page(500, "Missing CSRF cookie")
        } else if has_valid_credentials {
            let reply = self.after_sign_in(context);
            if context.has_quirk(Quirk::ForgetsSignIn) {
                reply
            } else {
                with_cookie(reply, SIGNED_IN_COOKIE)
            }
        } else {
            Reply { body: Some("<p role=alert>Invalid credentials</p>".into()), ..form() }
        }
    }

    fn after_sign_in(&mut self, context: &RequestContext) -> Reply {
        if context.has_quirk(Quirk::AsksNoConsent)
            || context.has_quirk(Quirk::RemembersConsent) && self.has_authorized_client(context)
        {
            return self.finish(context, true);
        }
        see_other(format!("{}?id={}", context.url_of("consent", "/consent"), context.field("id")))
    }

    fn has_authorized_client(&self, context: &RequestContext) -> bool {
        self.grants.get(context.grant_id()).is_some_and(|grant| {
            self.sessions.iter().any(|session| session.client_id() == grant.field("client_id"))
        })
    }

    pub(super) fn consent(&mut self, context: &RequestContext) -> Reply {
        if !context.has_cookie(SIGNED_IN_COOKIE) {
            redirect_to_sign_in(context, context.grant_id())
        } else if context.request.method != "POST" {
            if !context.has_quirk(Quirk::Conforms) {
                return form();
            }
            let grant = self.grants.get(context.grant_id());
            let client = grant.and_then(|grant| self.clients.get(grant.field("client_id")));
            let mut markup =
                client.map(|client| clients::consent_markup(client, context)).unwrap_or_default();
            if grant.is_some_and(|grant| grant.kind == GrantKind::Device) {
                markup += &format!("<p>WXYZ-ABCD-{}</p>", context.grant_id());
            }
            Reply { body: Some(markup), ..form() }
        } else if context.fails_csrf_check() {
            page(500, "Missing CSRF cookie")
        } else {
            self.finish(
                context,
                context.field("action") == "consent" && context.field("confirm") == "on",
            )
        }
    }

    pub(super) fn link(&mut self, context: &RequestContext) -> Reply {
        match context.field("code").strip_prefix("WXYZ-ABCD-") {
            Some(id) => {
                see_other(format!("{}?id={ID_PREFIX}{id}", context.url_of("consent", "/consent")))
            }
            None => form(),
        }
    }

    fn finish(&mut self, context: &RequestContext, is_approved: bool) -> Reply {
        let id = context.grant_id();
        let Some(grant) = self.grants.get_mut(id) else { return page(400, "Unknown login") };
        if context.has_quirk(Quirk::DeniesUnstableScopes) && grant.has_unstable_scopes() {
            return page(403, "The policy denies this request");
        }
        grant.is_approved = is_approved
            && !(grant.kind == GrantKind::Device && context.has_quirk(Quirk::LosesDeviceApproval));
        grant.is_refused = !is_approved;
        let code = format!("a-code-{id}");
        match (grant.kind, is_approved) {
            (GrantKind::Code, true) => redirect_to_client(context, grant, ("code", &code)),
            (GrantKind::Code, false) => {
                redirect_to_client(context, grant, ("error", "access_denied"))
            }
            (GrantKind::Sso, true) => {
                see_other(format!("{}?loginToken={code}", grant.field("redirectUrl")))
            }
            (GrantKind::Device, true) => page(200, "Access granted"),
            _ => page(403, "Access denied"),
        }
    }
}

impl RequestContext<'_> {
    fn has_cookie(&self, pair: &str) -> bool {
        self.request
            .header("cookie")
            .is_some_and(|header| header.split("; ").any(|cookie| cookie == pair))
    }

    fn fails_csrf_check(&self) -> bool {
        self.field("csrf") != CSRF || !self.has_cookie(&format!("csrf={CSRF}"))
    }

    fn grant_id(&self) -> &str {
        self.field("id").trim_start_matches(ID_PREFIX)
    }
}

impl Grant {
    pub(super) fn has_unstable_scopes(&self) -> bool {
        self.field("scope").contains("msc2967")
    }

    pub(super) fn belongs_to_client(&self, context: &RequestContext) -> bool {
        self.field("client_id") == context.field("client_id")
    }

    pub(super) fn field(&self, name: &str) -> &str {
        self.fields.get(name).map_or("", String::as_str)
    }
}

fn authorization_error(context: &RequestContext) -> Option<&'static str> {
    let scope = context.field("scope");
    if context.field("response_type") != "code" {
        Some("unsupported_response_type")
    } else if context.field("code_challenge_method") != "S256" {
        Some("invalid_request")
    } else if !scope.contains(":api:*") || scope.matches(":device:").count() != 1 {
        Some("invalid_scope")
    } else {
        None
    }
}

fn redirect_to_client(context: &RequestContext, grant: &Grant, outcome: (&str, &str)) -> Reply {
    let mut uri = grant.field("redirect_uri");
    if context.has_quirk(Quirk::AnswersElsewhere) {
        uri = "https://www.example.com/callback";
    } else if context.has_quirk(Quirk::AnswersAtIssuer) {
        uri = "/callback";
    } else if context.has_quirk(Quirk::DropsOwnQuery) {
        uri = uri.split('?').next().unwrap_or_default();
    }
    let separator = match grant.field("response_mode") {
        "fragment" if !context.has_quirk(Quirk::IgnoresResponseMode) => '#',
        _ if uri.contains('?') && !context.has_quirk(Quirk::JoinsWithQuestionMark) => '&',
        _ => '?',
    };
    let state = if context.has_quirk(Quirk::LosesState) { "" } else { grant.field("state") };
    let issuer = if context.has_quirk(Quirk::NamesOtherIssuer) {
        "https://other.example.net/"
    } else {
        context.issuer()
    };
    let mut pairs = vec![("state", state)];
    if !context.has_quirk(Quirk::OmitsIssuer) {
        pairs.push(("iss", issuer));
    }
    pairs.push(outcome);
    if context.has_quirk(Quirk::RepeatsState) {
        pairs.push(("state", state));
    }
    let url =
        format!("{uri}{separator}{}", Serializer::new(String::new()).extend_pairs(pairs).finish());
    let is_web_or_loopback = uri.contains("/callback?") || uri.starts_with("http:");
    if context.has_quirk(Quirk::LinksToNativeApps) && !is_web_or_loopback {
        let link = format!(
            "<!DOCTYPE html><title>Signed in</title><a href=\"{}\">Continue</a>",
            url.replace('&', "&amp;")
        );
        return Reply { text: Some(link), ..Reply::default() };
    }
    see_other(url)
}

fn redirect_to_sign_in(context: &RequestContext, id: &str) -> Reply {
    with_cookie(
        see_other(format!("{}?id={ID_PREFIX}{id}", context.url_of("login-page", "/login"))),
        SESSION_COOKIE,
    )
}

/// A form page. The reply only sets the CSRF cookie, because the case supplies the markup.
fn form() -> Reply {
    with_cookie(Reply::default(), &format!("csrf={CSRF}"))
}

fn page(status: u16, title: &str) -> Reply {
    Reply { status: Some(status), html: Some(title.into()), ..Reply::default() }
}

fn see_other(location: String) -> Reply {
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
