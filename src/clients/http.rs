//! What a library's request would come to, read from the evidence.

use serde::de::DeserializeOwned;
use serde_json::Value;
use url::Url;

use super::discovery_end::{DiscoveryEnd, stop};
use crate::base::text::shorten;
use crate::base::urls;
use crate::evidence::{
    CertificateFault, ClientProfile, Depth, Evidence, Exchange, Fault, FaultKind, Flaw, Load,
    Method, Purpose, Response,
};
use crate::judging::Aspect::*;
use crate::resources::Resource::{self, *};

/// The exchange for a GET of `url`, if it ended in a response.
pub fn get<'a>(
    evidence: &'a Evidence,
    at: Resource,
    url: &Url,
) -> Result<(&'a Exchange, &'a Response), DiscoveryEnd> {
    let url = urls::bare(url.clone());
    let mut sent = evidence.exchanges.values();
    if let Some(exchange) =
        sent.clone().find(|sent| sent.request.method == Method::Get && sent.request.url == url)
    {
        return Ok((exchange, completed(at, exchange)?));
    }
    // A host that never answered need not be asked again.
    let dead = sent
        .find_map(|sent| sent.fault.as_ref().filter(|fault| urls::same_origin(&fault.url, &url)));
    match dead.filter(|_| !evidence.has_answered(&url)) {
        Some(fault) => Err(failed(at, fault)),
        None => Err(DiscoveryEnd::Wants(url)),
    }
}

fn completed(at: Resource, exchange: &Exchange) -> Result<&Response, DiscoveryEnd> {
    if let Some(fault) = &exchange.fault {
        return Err(failed(at, fault));
    }
    let response =
        exchange.response().ok_or_else(|| DiscoveryEnd::Unknown(format!("{at} gave no answer")))?;
    if response.leads_into_login() {
        return Err(stop(at, Answer, "is redirected to a login").met_at(&response.url));
    }
    if response.status == 429 {
        return Err(DiscoveryEnd::Unknown(format!("{at} was rate-limited")));
    }
    if response.status < 500 && exchange.setback.is_some_and(|own| own.load != Load::Heavy) {
        return Err(DiscoveryEnd::Unknown(format!("{at} was turned away at first")));
    }
    if response.document().passed_limit().is_some() {
        return Err(DiscoveryEnd::Unknown(format!("{at} passed a limit of this check")));
    }
    Ok(response)
}

/// Only a fault that every client would meet is a stop. The rest are this check's own caution.
fn failed(at: Resource, fault: &Fault) -> DiscoveryEnd {
    use FaultKind::*;
    let unknown = |reason| DiscoveryEnd::Unknown(format!("{at} {reason}"));
    match fault.kind {
        NotHttps | NotPublic | Guarded(_) | Downgrade | RedirectNotAllowed
        | RedirectWithUserInfo => unknown("leads to a URL that was not requested"),
        TooManyRedirects | BodyTooLarge | HeadersTooLarge | TokenTooLong(_) | RunTimeout(_) => {
            unknown("passed a limit of this check")
        }
        AnswerTimeout(_) | BodyTimeout(_) => unknown("took longer than this check waits"),
        Proxy(_) | Certificate(CertificateFault::NoTrustStore) => {
            unknown("could not be checked from here")
        }
        UnsupportedTls => unknown("needs TLS that this check lacks"),
        Certificate(_) => stop(at, Answer, "has a bad certificate").met_at(&fault.url),
        RedirectLoop | BadLocation => stop(at, Answer, "has broken redirects"),
        _ => stop(at, Answer, "cannot be reached").met_at(&fault.url),
    }
}

pub fn wrong_status(at: Resource, response: &Response) -> DiscoveryEnd {
    stop(at, Answer, format!("answers {}", response.status)).met_at(&response.url)
}

/// The response, if the library accepts its status.
pub fn get_if<'a>(
    evidence: &'a Evidence,
    at: Resource,
    url: &Url,
    accepts: fn(u16) -> bool,
) -> Result<&'a Response, DiscoveryEnd> {
    let (_, response) = get(evidence, at, url)?;
    if accepts(response.status) { Ok(response) } else { Err(wrong_status(at, response)) }
}

/// The body as a JSON parser sees it that puts up with the `tolerated` flaws.
pub fn json(
    at: Resource,
    response: &Response,
    tolerated: fn(&Flaw) -> bool,
) -> Result<&Value, DiscoveryEnd> {
    let document = response.document();
    let is_readable =
        document.flaws.iter().all(|flaw| *flaw == Flaw::NotAnObject || tolerated(flaw));
    document
        .value
        .as_ref()
        .filter(|_| is_readable)
        .ok_or_else(|| stop(at, Syntax, "is not JSON that it can read"))
}

/// For a client that sends its password whatever `GET /login` gives, which only hints at how that will go.
pub fn unneeded_flows<'a>(evidence: &'a Evidence, url: &Url) -> Result<&'a Value, DiscoveryEnd> {
    let (sent, response) = get(evidence, LegacyLogin, url)?;
    sent.served().ok_or_else(|| match response.is_not_found() || response.is_proxys_page() {
        true => wrong_status(LegacyLogin, response),
        false => {
            DiscoveryEnd::Unknown("login gives no flows, though it may take a password".into())
        }
    })
}

/// A document read into the library's types.
pub fn typed<T: DeserializeOwned>(at: Resource, value: &Value) -> Result<T, DiscoveryEnd> {
    if !value.is_object() {
        return Err(stop(at, Syntax, "is not a JSON object"));
    }
    T::deserialize(value).map_err(|error| rejected(at, &error))
}

pub fn rejected(at: Resource, error: &serde_json::Error) -> DiscoveryEnd {
    let cause = error.to_string();
    let cause = cause
        .split(" at line ")
        .next()
        .unwrap_or_default()
        .split(", expected")
        .next()
        .unwrap_or_default();
    stop(at, Content, format!("is rejected: {}", shorten(cause, 120)))
}

pub fn on_homeserver(base_url: &Url, resource: Resource) -> Url {
    urls::append(base_url, resource.homeserver_path().unwrap_or_default())
}

pub fn web_url(at: Resource, member: &str, text: &str) -> Result<Url, DiscoveryEnd> {
    let url = Url::parse(text).ok().filter(urls::is_web);
    url.ok_or_else(|| stop(at, Content, format!("has no usable {member}")))
}

/// The well-known on the server name as typed, with its port.
pub fn well_known_as_typed(evidence: &Evidence) -> Url {
    urls::append(&evidence.users_target().url, "/.well-known/matrix/client")
}

/// Tries the target itself if the well-known stopped. If both stop, the likelier way is reported.
pub fn or_target<T>(
    evidence: &Evidence,
    discovered: Result<T, DiscoveryEnd>,
    target: impl FnOnce() -> Result<T, DiscoveryEnd>,
) -> Result<T, DiscoveryEnd> {
    let Err(stopped @ DiscoveryEnd::Stops(_)) = discovered else { return discovered };
    target().map_err(|halt| match halt {
        DiscoveryEnd::Stops(_) if !evidence.target_is_homeserver() => stopped,
        other => other,
    })
}

/// The applicant's accepted registration at `endpoint`; `None` without `--register`.
pub fn registered<'a>(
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
        DiscoveryEnd::Unknown("it would register at another endpoint than was tried".into())
    })?;
    let exchange = evidence.sent(&Purpose::Register(client_profile)).unwrap_or(probed);
    let response = completed(Registration, exchange)?;
    if exchange.client_id().is_none() {
        let reason = format!("of {} is refused with {}", client_profile.name, response.status);
        return Err(stop(Registration, Answer, reason));
    }
    Ok(Some((exchange, response)))
}
