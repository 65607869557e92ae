//! What can be said without a sign: who answered, after which step, and whose log to read.

use crate::advice::{Software, settings};
use crate::base::urls;
use crate::evidence::FaultKind::*;
use crate::evidence::Response;
use crate::judging::Symptom;
use crate::judging::failure::{Failure, Party};
use crate::judging::spread;
use crate::rules::common::transport_faults;

pub fn narrow(failure: &Failure, symptom: &mut Symptom) {
    let Some(fault) = &failure.sent.fault else {
        symptom.fix = format!("The cause is not known. {}", whose_log(failure));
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
    let was_sent_there = !failure.evidence.has_answered(failure.url)
        && failure.sent.request.method.is_browser_request();
    symptom.fix = if is_wrong_url
        && was_sent_there
        && failure.owner_of(failure.url) == Some(Party::Provider)
    {
        symptom.settings.extend(settings::PROVIDER);
        "The browser is sent to a provider that it cannot reach. Start it, or correct its URL."
            .into()
    } else if is_wrong_url && was_sent_there {
        symptom.settings.extend(settings::ISSUER_URLS);
        "Make the server send the browser to its public https URL. A proxy may be rewriting the Location header.".into()
    } else {
        transport_faults::fix(&fault.kind).into()
    };
}

fn whose_log(failure: &Failure) -> String {
    let known = |of: &[Software]| {
        failure.servers.iter().find(|own| of.contains(own)).map(|own| own.name().to_owned())
    };
    let who = match failure.party {
        Some(Party::Issuer) => known(&[Software::Mas]),
        Some(Party::Homeserver) => {
            known(&[Software::Synapse, Software::Continuwuity, Software::Tuwunel])
        }
        Some(Party::Proxy) => failure.answer.and_then(Response::proxy).map(|own| own.name().into()),
        Some(Party::Provider) | None => None,
    };
    let who = who.unwrap_or(failure.party.map_or("the service".into(), |own| own.name().into()));
    let step = match failure.party {
        _ if failure.is_after_provider() => ", after the provider returned",
        Some(Party::Proxy) if spread::others_work(failure) => ", and only for some URLs",
        _ if failure.sent.request.secrets.is_password => ", after the password",
        _ => "",
    };
    format!(
        "The answer is from {who} at {}{step}: read its log for this request.",
        urls::origin(failure.url)
    )
}
