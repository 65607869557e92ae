//! Which rule reports a request that got no complete response.

use super::RuleId;
use crate::base::urls;
use crate::evidence::{Evidence, Fault, FaultKind};
use crate::resources::Resource;

pub fn rule_for(fault: &FaultKind) -> RuleId {
    use FaultKind::*;
    match fault {
        Machine(_) | Guarded(_) | Dns(_) | Refused | ConnectTimeout(_) | Unreachable(_)
        | Proxy(_) => RuleId::Connect,
        AnswerTimeout(_) | Closed | Framing(_) => RuleId::Connect,
        PlainHttp | NotTls(_) | Certificate(_) | ClientCertificate | Handshake(_)
        | UnsupportedTls => RuleId::Tls,
        NotHttps | NotPublic | RedirectLoop | TooManyRedirects | Downgrade | BadLocation
        | RedirectNotAllowed | RedirectWithUserInfo | RedirectLosesToken | CarriesPassword => {
            RuleId::Redirects
        }
        BodyTooLarge | HeadersTooLarge | TooManyCookies | TokenTooLong(_) | BodyTimeout(_)
        | RunTimeout(_) => RuleId::Limits,
    }
}

/// The resource and the rule that report the fault's host as down, if that host never responded.
pub fn first_on_dead_host(evidence: &Evidence, fault: &Fault) -> Option<(Resource, RuleId)> {
    let is_host_failure = |other: &Fault| {
        matches!(rule_for(&other.kind), RuleId::Connect | RuleId::Tls)
            && urls::same_origin(&other.url, &fault.url)
    };
    if !is_host_failure(fault)
        || matches!(fault.kind, FaultKind::Machine(_))
        || evidence.has_answered(&fault.url)
    {
        return None;
    }
    Resource::ALL.into_iter().find_map(|resource| {
        let other = evidence.exchange(resource)?.fault.as_ref()?;
        is_host_failure(other).then_some((resource, rule_for(&other.kind)))
    })
}
