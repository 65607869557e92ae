//! Which result reports a request that got no whole response.

use crate::base::urls;
use crate::evidence::{Evidence, Fault, FaultKind};
use crate::resources::Resource;

pub fn rule_for(fault: &FaultKind) -> &'static str {
    use FaultKind::*;
    match fault {
        Guarded(_) | Dns(_) | Refused | ConnectTimeout(_) | Unreachable(_) | Proxy(_) => "connect",
        AnswerTimeout(_) | Closed | Framing(_) => "connect",
        PlainHttp | Certificate(_) | ClientCertificate | Handshake(_) | UnsupportedTls => "tls",
        NotHttps | NotPublic | RedirectLoop | TooManyRedirects | Downgrade | BadLocation
        | RedirectNotAllowed | RedirectWithUserInfo | RedirectLosesToken | CarriesPassword => {
            "redirects"
        }
        BodyTooLarge | HeadersTooLarge | TokenTooLong(_) | BodyTimeout(_) | RunTimeout(_) => {
            "limits"
        }
    }
}

/// If the fault's host never answered: the resource and the rule that report it.
pub fn first_on_dead_host(evidence: &Evidence, fault: &Fault) -> Option<(Resource, &'static str)> {
    let is_hosts = |own: &Fault| {
        matches!(rule_for(&own.kind), "connect" | "tls") && urls::same_origin(&own.url, &fault.url)
    };
    if !is_hosts(fault) || evidence.has_answered(&fault.url) {
        return None;
    }
    Resource::ALL.into_iter().find_map(|resource| {
        let own = evidence.exchange(resource)?.fault.as_ref().filter(|own| is_hosts(own))?;
        Some((resource, rule_for(&own.kind)))
    })
}
