//! The advice when no sign matches: who responded, after which step, and whose log to read.

use crate::advice::{Software, Topic};
use crate::base::urls;
use crate::evidence::FaultKind::*;
use crate::evidence::Response;
use crate::judging::Symptom;
use crate::judging::failure::{Failure, Party};
use crate::judging::spread;
use crate::rules::common::transport_faults;

pub fn suggest_fix(failure: &Failure, symptom: &mut Symptom) {
    let Some(fault) = &failure.exchange.fault else {
        symptom.fix = format!("The cause is not known. {}", log_advice(failure));
        symptom.needs_log = failure.party != Some(Party::Provider);
        return;
    };

    let is_wrong_url = matches!(
        fault.kind,
        NotHttps
            | NotPublic
            | Downgrade
            | BadLocation
            | Dns(_)
            | Refused
            | ConnectTimeout(_)
            | Unreachable(_)
    );
    let is_dead_browser_target = !failure.evidence.has_answered(failure.url)
        && failure.exchange.request.method.is_browser_request();
    symptom.fix = if is_wrong_url
        && is_dead_browser_target
        && failure.owner_of(failure.url) == Some(Party::Provider)
    {
        symptom.settings.push(Topic::Provider);
        "The browser is redirected to an identity provider that it cannot reach. Start the \
         provider, or correct its URL."
            .into()
    } else if is_wrong_url && is_dead_browser_target {
        symptom.settings.push(Topic::IssuerUrls);
        "Make the server send the browser to its public https URL. A proxy may be rewriting the Location header.".into()
    } else {
        transport_faults::fix(&fault.kind).into()
    };
}

pub fn senders_log(failure: &Failure) -> String {
    format!("the log of {}", sender(failure))
}

fn sender(failure: &Failure) -> String {
    let detected_name = |candidates: &[Software]| {
        failure
            .servers
            .iter()
            .find(|server| candidates.contains(server))
            .map(|server| server.name().to_owned())
    };
    let sender = match failure.party {
        Some(Party::Issuer) => detected_name(&[Software::Mas]),
        Some(Party::Homeserver) => {
            detected_name(&[Software::Synapse, Software::Continuwuity, Software::Tuwunel])
        }
        Some(Party::Proxy) => {
            failure.response.and_then(Response::proxy).map(|proxy| proxy.name().into())
        }
        Some(Party::Provider) | None => None,
    };
    sender.unwrap_or(failure.party.map_or("the service".into(), |party| party.name().into()))
}

fn log_advice(failure: &Failure) -> String {
    let sender = sender(failure);
    let step = match failure.party {
        _ if failure.is_after_provider() => ", after the identity provider redirected back",
        Some(Party::Proxy) if spread::others_work(failure) => ", and only for some URLs",
        _ if failure.exchange.request.secrets.is_password => ", after the password was submitted",
        _ => "",
    };
    let is_recognisable = failure.party == Some(Party::Proxy)
        || failure.response.is_some_and(|response| {
            response.is_api_error() || response.is_mas_page() || response.is_from_synapse()
        });
    let or_proxy = if is_recognisable { "" } else { " or its proxy" };
    format!(
        "The response came from {sender} at {}{or_proxy}{step}. Look for this request in that server's log.",
        urls::origin(failure.url)
    )
}
