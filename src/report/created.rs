//! What a run leaves on the server.

use std::collections::BTreeSet;

use super::run::CreatedClient;
use crate::base::text::shorten;
use crate::evidence::{Evidence, LoginStep, Purpose, RendezvousStep};

pub fn clients(evidence: &Evidence) -> Vec<CreatedClient> {
    let registrations = evidence
        .exchanges
        .iter()
        .filter(|(purpose, _)| matches!(purpose, Purpose::Register(_) | Purpose::TrialClient(_)));
    let mut seen = BTreeSet::new();
    registrations
        .filter(|(_, exchange)| seen.insert(exchange.client_id()))
        .filter_map(|(_, exchange)| {
            let client_id = shorten(exchange.client_id()?, 200).into_owned();
            Some(CreatedClient { client_id, redirect_uri: exchange.redirect_uri() })
        })
        .collect()
}

pub fn left_behind(evidence: &Evidence) -> Vec<String> {
    let is_done = |step| {
        let response = evidence.answer_to(&Purpose::Rendezvous(step));
        response.is_some_and(|response| response.is_success() && !response.is_blank())
    };
    let has_rendezvous = is_done(RendezvousStep::Create) && !is_done(RendezvousStep::Delete);
    let rendezvous = has_rendezvous.then(|| {
        "a QR login rendezvous session that could not be deleted and was left to expire".into()
    });
    let sessions = evidence.logins.all.iter().filter(|login| login.is_left_behind).map(|login| {
        let device_id = login
            .step(LoginStep::FirstWhoami)
            .and_then(|exchange| exchange.ok_json()?["device_id"].as_str())
            .unwrap_or(&login.device_id);
        let doubt = if login.tokens().is_none() {
            " No token arrived, but the server may have created one."
        } else {
            ""
        };
        format!(
            "a session that may still be active: device {}, from the {}.{doubt} Sign it out on the \
             account page",
            shorten(device_id, 200),
            login.describe()
        )
    });
    let sign_up =
        evidence.exchange_for(&Purpose::LegacySignUp).filter(|sent| sent.tokens().is_some());
    let account = sign_up.and_then(|sent| sent.response()).map(|response| {
        let user_id = shorten(response.string("user_id").unwrap_or("without a user ID"), 200);
        format!("the account {user_id} and its session, which an empty POST /register created")
    });
    sessions.chain(rendezvous).chain(account).collect()
}
