//! The outcome of a library's HTTP request, looked up in the evidence.

use serde::de::DeserializeOwned;
use serde_json::Value;
use url::Url;

use super::discovery_end::{DiscoveryEnd, stop};
use crate::base::text::shorten;
use crate::base::urls;
use crate::evidence::{
    ClientProfile, Depth, Evidence, Exchange, Fault, FaultKind, Flaw, Load, Method, Purpose,
    Response,
};
use crate::judging::Aspect::*;
use crate::resources::Resource::{self, *};

/// The exchange for a GET of `url`, if it ended in a response.
pub fn get<'a>(
    evidence: &'a Evidence,
    resource: Resource,
    url: &Url,
) -> Result<(&'a Exchange, &'a Response), DiscoveryEnd> {
    let url = urls::bare(url.clone());
    let is_match =
        |exchange: &Exchange| exchange.request.method == Method::Get && exchange.request.url == url;
    if let Some(exchange) = evidence.exchanges.values().find(|exchange| is_match(exchange)) {
        return Ok((exchange, usable_response(resource, exchange)?));
    }
    // A host that never answered need not be asked again.
    let mut faults = evidence.exchanges.values().filter_map(|exchange| exchange.fault.as_ref());
    match faults.find(|fault| urls::same_origin(&fault.url, &url)) {
        Some(fault) if !evidence.has_answered(&url) => Err(end_for_fault(resource, fault)),
        _ => Err(DiscoveryEnd::NeedsUrl(url)),
    }
}

fn usable_response(resource: Resource, exchange: &Exchange) -> Result<&Response, DiscoveryEnd> {
    if let Some(fault) = &exchange.fault {
        return Err(end_for_fault(resource, fault));
    }
    let response = exchange
        .response()
        .ok_or_else(|| DiscoveryEnd::Unknown(format!("{} did not respond", resource.title())))?;
    if response.leads_into_login() {
        return Err(stop(resource, Answer, "is redirected to a login").with_url(&response.url));
    }
    if response.status == 429 {
        return Err(DiscoveryEnd::Unknown(format!("{} was rate-limited", resource.title())));
    }
    if response.status < 500
        && exchange.retried_status.is_some_and(|retried_status| retried_status.load != Load::Heavy)
    {
        return Err(DiscoveryEnd::Unknown(format!(
            "{} refused the first request",
            resource.title()
        )));
    }
    if response.document().passed_limit().is_some() {
        return Err(DiscoveryEnd::Unknown(format!(
            "{} exceeds a limit of this check",
            resource.title()
        )));
    }
    Ok(response)
}

/// Only a fault that every client would meet stops the client. The others are this program's
/// precautions or limits, so the outcome is unknown.
fn end_for_fault(resource: Resource, fault: &Fault) -> DiscoveryEnd {
    use FaultKind::*;
    let unknown = |reason| DiscoveryEnd::Unknown(format!("{} {reason}", resource.title()));
    match fault.kind {
        NotHttps | NotPublic | Guarded(_) | Downgrade => DiscoveryEnd::Unknown(format!(
            "{} is at {}, which is not a public https address",
            resource.title(),
            shorten(&urls::origin(&fault.url), 200)
        )),
        RedirectNotAllowed | RedirectWithUserInfo => {
            unknown("has a redirect that this check does not follow")
        }
        TooManyRedirects | BodyTooLarge | HeadersTooLarge | TooManyCookies | TokenTooLong(_)
        | RunTimeout(_) => unknown("exceeds a limit of this check"),
        AnswerTimeout(_) | BodyTimeout(_) => unknown("took longer than this check waits"),
        Machine(_) | Proxy(_) => unknown("could not be checked from here"),
        UnsupportedTls => unknown("needs a kind of TLS that this check does not support"),
        Certificate(_) => stop(resource, Answer, "has a bad certificate").with_url(&fault.url),
        RedirectLoop | BadLocation => stop(resource, Answer, "has broken redirects"),
        _ => stop(resource, Answer, "cannot be reached").with_url(&fault.url),
    }
}

pub fn wrong_status(resource: Resource, response: &Response) -> DiscoveryEnd {
    stop(resource, Answer, format!("returns {}", response.status)).with_url(&response.url)
}

/// The response, if the library accepts its status.
pub fn get_if<'a>(
    evidence: &'a Evidence,
    resource: Resource,
    url: &Url,
    accepts: fn(u16) -> bool,
) -> Result<&'a Response, DiscoveryEnd> {
    let (_, response) = get(evidence, resource, url)?;
    if accepts(response.status) { Ok(response) } else { Err(wrong_status(resource, response)) }
}

/// The body as JSON, for a parser that accepts the `tolerated` flaws.
pub fn json(
    resource: Resource,
    response: &Response,
    tolerated: fn(&Flaw) -> bool,
) -> Result<&Value, DiscoveryEnd> {
    let document = response.document();
    let is_readable =
        document.flaws.iter().all(|flaw| *flaw == Flaw::NotAnObject || tolerated(flaw));
    match &document.value {
        Some(value) if is_readable => Ok(value),
        _ => Err(stop(resource, Syntax, "is not JSON that the app can read")),
    }
}

/// The `/login` document, for a client that sends its password whatever `GET /login` returns. A
/// failed GET then only hints at how the login will go.
pub fn optional_flows<'a>(evidence: &'a Evidence, url: &Url) -> Result<&'a Value, DiscoveryEnd> {
    let (exchange, response) = get(evidence, LegacyLogin, url)?;
    if let Some(document) = exchange.ok_json() {
        Ok(document)
    } else if response.is_not_found() || response.is_proxy_error_page() {
        Err(wrong_status(LegacyLogin, response))
    } else {
        Err(DiscoveryEnd::Unknown(
            "GET /login lists no login methods, but a password may still work".into(),
        ))
    }
}

/// A document read into the library's types.
pub fn typed<T: DeserializeOwned>(resource: Resource, value: &Value) -> Result<T, DiscoveryEnd> {
    if !value.is_object() {
        return Err(stop(resource, Syntax, "is not a JSON object"));
    }
    T::deserialize(value).map_err(|error| rejected(resource, &error))
}

pub fn rejected(resource: Resource, error: &serde_json::Error) -> DiscoveryEnd {
    let cause = error.to_string();
    let without_position = cause.split(" at line ").next().unwrap_or_default();
    let cause = without_position.split(", expected").next().unwrap_or_default();
    stop(resource, Content, format!("is rejected: {}", shorten(cause, 120)))
}

pub fn on_homeserver(base_url: &Url, resource: Resource) -> Url {
    urls::append(base_url, resource.homeserver_path().unwrap_or_default())
}

pub fn web_url(resource: Resource, member: &str, text: &str) -> Result<Url, DiscoveryEnd> {
    let url = Url::parse(text).ok().filter(urls::is_web);
    url.ok_or_else(|| stop(resource, Content, format!("has no usable {member}")))
}

/// The well-known on the server name as typed, with its port.
pub fn well_known_as_typed(evidence: &Evidence) -> Url {
    urls::append(&evidence.users_target().url, "/.well-known/matrix/client")
}

/// Tries the target itself if discovery through the well-known stopped. If both stop, this reports
/// the target's failure when the target is the homeserver, and otherwise the well-known's.
pub fn or_try_target<T>(
    evidence: &Evidence,
    discovered: Result<T, DiscoveryEnd>,
    target: impl FnOnce() -> Result<T, DiscoveryEnd>,
) -> Result<T, DiscoveryEnd> {
    let Err(stopped @ DiscoveryEnd::Stops(_)) = discovered else { return discovered };
    target().map_err(|end| match end {
        DiscoveryEnd::Stops(_) if !evidence.target_is_homeserver() => stopped,
        other => other,
    })
}

/// The accepted registration of `client_profile` at `endpoint`; `None` without `--register`.
pub fn accepted_registration<'a>(
    evidence: &'a Evidence,
    endpoint: &Url,
    client_profile: &'static ClientProfile,
) -> Result<Option<(&'a Exchange, &'a Response)>, DiscoveryEnd> {
    if evidence.depth < Depth::Register {
        return Ok(None);
    }
    let probed = evidence
        .exchange(Registration)
        .filter(|probed| probed.request.url == urls::bare(endpoint.clone()));
    let probed = probed.ok_or_else(|| {
        DiscoveryEnd::Unknown("it would register at an endpoint that was not checked".into())
    })?;
    let exchange = evidence.exchange_for(&Purpose::Register(client_profile)).unwrap_or(probed);
    let response = usable_response(Registration, exchange)?;
    if exchange.client_id().is_none() {
        let reason = format!("refuses {} with {}", client_profile.name, response.status);
        return Err(stop(Registration, Answer, reason));
    }
    Ok(Some((exchange, response)))
}
