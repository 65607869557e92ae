//! What can be said without a sign: who answered, after which step, and whose log to read.

use super::scene::{Party, Scene};
use super::spread;
use crate::advice::{Software, settings};
use crate::base::urls;
use crate::evidence::FaultKind::*;
use crate::evidence::Response;
use crate::judging::Symptom;
use crate::rules::common::transport_faults;

pub fn narrow(scene: &Scene, symptom: &mut Symptom) {
    let Some(fault) = &scene.sent.fault else {
        symptom.fix = format!("The cause is not known. {}", whose_log(scene));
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
    let was_sent_there =
        !scene.evidence.has_answered(scene.url) && scene.sent.request.method.is_browsers();
    symptom.fix = if is_wrong_url
        && was_sent_there
        && scene.owner_of(scene.url) == Some(Party::Provider)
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

fn whose_log(scene: &Scene) -> String {
    let known = |of: &[Software]| {
        scene.servers.iter().find(|own| of.contains(own)).map(|own| own.name().to_owned())
    };
    let who = match scene.party {
        Some(Party::Issuer) => known(&[Software::Mas]),
        Some(Party::Homeserver) => {
            known(&[Software::Synapse, Software::Continuwuity, Software::Tuwunel])
        }
        Some(Party::Proxy) => scene.answer.and_then(Response::proxy).map(|own| own.name().into()),
        Some(Party::Provider) | None => None,
    };
    let who = who.unwrap_or(scene.party.map_or("the service".into(), |own| own.name().into()));
    let step = match scene.party {
        _ if scene.is_after_provider() => ", after the provider returned",
        Some(Party::Proxy) if spread::others_work(scene) => ", and only for some URLs",
        _ if scene.sent.request.secrets.is_password => ", after the password",
        _ => "",
    };
    format!(
        "The answer is from {who} at {}{step}: read its log for this request.",
        urls::origin(scene.url)
    )
}
