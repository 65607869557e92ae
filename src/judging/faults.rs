//! Which result reports a request that got no whole response.

use super::RuleId;
use crate::base::urls;
use crate::evidence::{Evidence, Fault, FaultKind};
use crate::resources::Resource;

pub fn rule_for(fault: &FaultKind) -> RuleId {
    use FaultKind::*;
    match fault {
        Guarded(_) | Dns(_) | Refused | ConnectTimeout(_) | Unreachable(_) | Proxy(_) => {
            RuleId::Connect
        }
        AnswerTimeout(_) | Closed | Framing(_) => RuleId::Connect,
        PlainHttp | Certificate(_) | ClientCertificate | Handshake(_) | UnsupportedTls => {
            RuleId::Tls
        }
        NotHttps | NotPublic | RedirectLoop | TooManyRedirects | Downgrade | BadLocation
        | RedirectNotAllowed | RedirectWithUserInfo | RedirectLosesToken | CarriesPassword => {
            RuleId::Redirects
        }
        BodyTooLarge | HeadersTooLarge | TokenTooLong(_) | BodyTimeout(_) | RunTimeout(_) => {
            RuleId::Limits
        }
    }
}

/// If the fault's host never answered: the resource and the rule that report it.
pub fn first_on_dead_host(evidence: &Evidence, fault: &Fault) -> Option<(Resource, RuleId)> {
    let is_hosts = |own: &Fault| {
        matches!(rule_for(&own.kind), RuleId::Connect | RuleId::Tls)
            && urls::same_origin(&own.url, &fault.url)
    };
    if !is_hosts(fault) || evidence.has_answered(&fault.url) {
        return None;
    }
    Resource::ALL.into_iter().find_map(|resource| {
        let own = evidence.exchange(resource)?.fault.as_ref().filter(|own| is_hosts(own))?;
        Some((resource, rule_for(&own.kind)))
    })
}
