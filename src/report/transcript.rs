//! Requests and responses as a report shows them: shortened, and without secrets.

use std::collections::BTreeSet;

use serde::Serialize;

use super::secrets::{SecretMembers, is_secret_header};
use super::text::holds_text;
use crate::base::text::{quote, shorten};
use crate::evidence::{
    Evidence, Exchange, LoginStep, Purpose, RendezvousStep, Response, UsersDomain,
};
use crate::masking::HIDDEN;
use crate::resources::Resource;

const MAX_LINES: usize = 250;
const MAX_CHARS: usize = 500;

#[derive(Clone, Debug, Serialize)]
pub struct Transcript {
    pub purpose: String,
    pub method: &'static str,
    pub url: String,
    pub request_headers: Vec<String>,
    pub request_body: Option<String>,
    pub responses: Vec<ShownResponse>,
    pub error: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ShownResponse {
    pub url: String,
    pub status: u16,
    pub headers: Vec<String>,
    pub body: Vec<String>,
}

holds_text!(Transcript { purpose, method, url, request_headers, request_body, responses, error });
holds_text!(ShownResponse { url, status, headers, body });

/// What has to be left out of a body.
#[derive(Clone, Copy)]
struct Redaction {
    /// The body may hold secrets, so a successful one is shown only if it is JSON, which can be
    /// redacted.
    may_hold_secrets: bool,
    members: SecretMembers,
}

impl Redaction {
    fn of(purpose: &Purpose) -> Self {
        Self { may_hold_secrets: may_hold_secrets(purpose), members: SecretMembers::Named }
    }
}

impl Transcript {
    pub fn all(evidence: &Evidence) -> Vec<Self> {
        // One request may serve several purposes.
        let mut seen = BTreeSet::new();
        let shown =
            evidence.exchanges.iter().filter(|(_, exchange)| seen.insert(&exchange.request));
        let shown = shown
            .map(|(purpose, exchange)| Self::of(label(purpose), Redaction::of(purpose), exchange));
        let logins = evidence.logins.all.iter().map(|login| (login.describe(), &login.steps));
        let existing_token = evidence
            .existing_token
            .iter()
            .map(|existing| ("existing token".into(), &existing.steps));
        let steps = logins.chain(existing_token).flat_map(|(name, steps)| {
            steps.iter().map(move |(step, exchange)| {
                let redaction =
                    Redaction { may_hold_secrets: true, members: SecretMembers::at(*step) };
                Self::of(format!("{name}: {}", step.describe()), redaction, exchange)
                    .without_account_data(*step)
            })
        });
        let users_domain =
            evidence.users_domain.iter().flat_map(UsersDomain::exchanges).map(|sent| {
                let redaction = Redaction { may_hold_secrets: true, members: SecretMembers::Named };
                Self::of("the user's domain".into(), redaction, sent)
            });
        shown.chain(steps).chain(users_domain).collect()
    }

    /// One exchange of the run, with the same parts left out as in `all`.
    pub fn of_one(evidence: &Evidence, exchange: &Exchange) -> Self {
        let is_it = |other: &Exchange| other.request == exchange.request;
        let mut steps = evidence.token_uses().flat_map(|used| used.steps);
        if let Some((step, _)) = steps.find(|(_, other)| is_it(other)) {
            let redaction = Redaction { may_hold_secrets: true, members: SecretMembers::at(*step) };
            return Self::of(step.describe().into(), redaction, exchange)
                .without_account_data(*step);
        }
        match evidence.exchanges.iter().find(|(_, other)| is_it(other)) {
            Some((purpose, _)) => Self::of(label(purpose), Redaction::of(purpose), exchange),
            None => {
                let redaction =
                    Redaction { may_hold_secrets: true, members: SecretMembers::Unknown };
                Self::of("request".into(), redaction, exchange)
            }
        }
    }

    /// The response to a read may hold the user's private data, whatever filter the run sent.
    fn without_account_data(mut self, step: LoginStep) -> Self {
        if matches!(step, LoginStep::Read(_)) {
            for response in self.responses.iter_mut().filter(|response| response.status < 300) {
                response.body = vec!["(left out: the account's data)".into()];
            }
        }
        self
    }

    fn of(purpose: String, redaction: Redaction, exchange: &Exchange) -> Self {
        let request = &exchange.request;
        Self {
            purpose,
            method: request.method.name(),
            url: request.shown_url().to_string(),
            request_headers: request.shown_headers(),
            request_body: request.body.as_deref().map(|body| shorten(body, 2 * MAX_CHARS).into()),
            responses: exchange
                .hops
                .iter()
                .map(|hop| show_response(redaction, exchange, hop))
                .collect(),
            error: exchange.fault.as_ref().map(ToString::to_string),
        }
    }
}

fn label(purpose: &Purpose) -> String {
    match purpose {
        Purpose::Resource(resource) => resource.to_string(),
        Purpose::Preflight(resource) => format!("{resource} preflight"),
        Purpose::UnknownPath(resource) => format!("unknown path beside {resource}"),
        Purpose::SecondRequest(resource) => {
            resource.entry().second_request.map_or("", |second_request| second_request.label).into()
        }
        Purpose::ClientRoute(_) => "client-api".into(),
        Purpose::ClientRoutePreflight(_) => "client-api preflight".into(),
        Purpose::SsoAtPublicUrl => "sso-redirect at its public URL".into(),
        Purpose::LegacySignUp => "legacy sign-up".into(),
        Purpose::LegacySignUpPreflight => "legacy sign-up preflight".into(),
        Purpose::SignUpFallback(_) => "fallback page of a sign-up stage".into(),
        Purpose::AccountParentPath => "the folder of the account page".into(),
        Purpose::Candidate(_) => "versions on the target".into(),
        Purpose::TargetAsIssuer(document) => format!("{document} on the target"),
        Purpose::Register(client_profile) => format!("registration: {}", client_profile.name),
        Purpose::AuthorizeAs(client_profile) => format!("authorization as {}", client_profile.name),
        Purpose::TrialClient(id) => format!("trial {}: registration", id.0),
        Purpose::Trial(id) => format!("trial {}", id.0),
        Purpose::ServerVersion => "the homeserver's release".into(),
        Purpose::DevicePage => "device page".into(),
        Purpose::Authorize(attempt) => format!("authorization {}", attempt.describe()),
        Purpose::DeviceGrant => "device grant".into(),
        Purpose::SsoStart => "legacy SSO".into(),
        Purpose::Asset(_) => "script or stylesheet".into(),
        Purpose::Provider(_) => "link to a provider".into(),
        Purpose::Callback(_) => "callback for a provider".into(),
        Purpose::BesideCallback(_) => "unknown path beside a callback".into(),
        Purpose::Rendezvous(step) => format!("rendezvous: {}", step.describe()),
        Purpose::NewerRendezvous(step) => {
            format!(
                "rendezvous of MSC4388: {}",
                step.map_or("asking for it", RendezvousStep::describe)
            )
        }
        Purpose::StableSlidingSync => "sliding sync at its stable path".into(),
        Purpose::RevokeUnknown => "revocation of an unknown token".into(),
        Purpose::ForClient(_) => "asked for by a client".into(),
    }
}

fn show_response(redaction: Redaction, exchange: &Exchange, response: &Response) -> ShownResponse {
    // The redirects of a login carry its session in their query.
    let hide_query = |url: &str| match url.find(['?', '#']) {
        Some(end) if exchange.request.method.is_browser_request() => {
            format!("{}{HIDDEN}", &url[..=end])
        }
        _ => url.to_owned(),
    };
    let header = |(name, value): &(String, String)| match name.to_ascii_lowercase().as_str() {
        name if is_secret_header(name) || name == "refresh" => format!("{name}: {HIDDEN}"),
        "location" => format!("location: {}", hide_query(&shorten(value, MAX_CHARS))),
        name => format!("{name}: {}", shorten(value, MAX_CHARS)),
    };
    let mut body: Vec<_> = body(redaction, response)
        .lines()
        .take(MAX_LINES + 1)
        .map(|line| shorten(line, MAX_CHARS).into())
        .collect();
    if let Some(last) = body.get_mut(MAX_LINES) {
        *last = "…".to_owned();
    }
    let headers = response.headers.iter().map(header).collect();
    ShownResponse { url: hide_query(response.url.as_str()), status: response.status, headers, body }
}

fn may_hold_secrets(purpose: &Purpose) -> bool {
    match purpose {
        Purpose::Resource(resource) => {
            *resource == Resource::Jwks || resource.is_oauth_endpoint() || resource.is_page()
        }
        Purpose::Preflight(_)
        | Purpose::UnknownPath(_)
        | Purpose::SecondRequest(_)
        | Purpose::ClientRoute(_)
        | Purpose::ClientRoutePreflight(_)
        | Purpose::Candidate(_) => false,
        _ => true,
    }
}

fn body(redaction: Redaction, response: &Response) -> String {
    match response.document().value.clone() {
        Some(mut value) if value.is_object() || value.is_array() => {
            redaction.members.redact(&mut value);
            format!("{value:#}")
        }
        _ if response.body.is_empty() => String::new(),
        // Pages hold CSRF tokens.
        _ if response.page().is_some() => {
            format!("(an HTML page titled {})", quote(response.title().unwrap_or_default()))
        }
        _ if redaction.may_hold_secrets && response.status < 400 => {
            "(left out: not a JSON object, and it may hold secrets)".into()
        }
        _ => crate::base::encoding::decode(&response.body).text.into_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::evidence::{Method, Request};

    const JWKS: Purpose = Purpose::Resource(Resource::Jwks);
    const VERSIONS: Purpose = Purpose::Resource(Resource::Versions);
    const LEFT_OUT: &str = "(left out: not a JSON object, and it may hold secrets)";

    fn shown(
        purpose: &Purpose,
        method: Method,
        status: u16,
        headers: &[&str],
        body: &str,
    ) -> Transcript {
        let url: url::Url = "https://a.example/?q=1".parse().unwrap();
        let headers = headers.iter().map(|name| (name.to_string(), "/?v=1".into())).collect();
        let hops = vec![Response::new(url.clone(), status, headers, body.into())];
        let request = Request { body: Some(body.into()), ..Request::new(method, url) };
        Transcript::of(
            String::new(),
            Redaction::of(purpose),
            &Exchange { hops, ..Exchange::new(request) },
        )
    }

    fn body(purpose: &Purpose, status: u16, body: &str) -> String {
        shown(purpose, Method::Get, status, &[], body).responses[0].body.concat()
    }

    #[test]
    fn secret_headers_and_the_queries_of_browser_redirects_are_hidden() {
        let names = ["Set-Cookie", "X-Auth-Token", "Refresh", "Location", "Link"];
        let headers =
            |method| shown(&VERSIONS, method, 302, &names, "").responses[0].headers.join(", ");
        let secret = "set-cookie: ***, x-auth-token: ***, refresh: ***";
        assert_eq!(headers(Method::Get), format!("{secret}, location: /?v=1, link: /?v=1"));
        assert_eq!(headers(Method::Navigate), format!("{secret}, location: /?***, link: /?v=1"));
    }

    #[test]
    fn secret_members_are_hidden_at_any_depth_however_short() {
        let json = r#"{"a": [{"client_secret": "s", "token": true, "b": "c"}]}"#;
        let shown = body(&VERSIONS, 200, json).replace(' ', "");
        assert_eq!(shown, r#"{"a":[{"b":"c","client_secret":"***","token":true}]}"#);
    }

    #[test]
    fn a_body_that_cannot_be_searched_is_shown_only_where_no_secret_is_to_be_expected() {
        let of = Purpose::Resource;
        for purpose in
            [JWKS, of(Resource::Token), of(Resource::Authorization), Purpose::DeviceGrant]
        {
            assert_eq!(body(&purpose, 200, r#""text""#), LEFT_OUT);
        }
        for (purpose, status) in
            [(JWKS, 400), (VERSIONS, 200), (Purpose::Preflight(Resource::Token), 200)]
        {
            assert_eq!(body(&purpose, status, "text"), "text");
        }
        assert_eq!(body(&JWKS, 200, ""), "");
    }

    #[test]
    fn long_bodies_are_cut_and_say_so() {
        let long = shown(&VERSIONS, Method::Post, 200, &[], &"line\n".repeat(300));
        assert_eq!(long.responses[0].body[MAX_LINES - 1..], ["line", "…"]);
        assert_eq!(long.request_body.unwrap().chars().count(), 1001);
    }
}
