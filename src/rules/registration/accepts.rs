//! Whether each app can register.

use super::required_exchange;
use crate::advice::{LABEL_AS_JSON, settings, spec};
use crate::base::groups::grouped;
use crate::base::text::{list, quote};
use crate::clients;
use crate::evidence::{
    ClientProfile, Depth, Exchange, Purpose, RedirectUri, RegistrationFlaw, Response, cors,
};
use crate::judging::{
    Aspect, ClientGroup, Judgement, ProblemKind, Reach, RuleId, Subject, Symptom, describe,
};
use crate::resources::Resource::Registration;
use crate::rules::Rule;
use crate::rules::common::cors::CORS;

pub const ACCEPTS_WEB: Rule = Rule {
    id: RuleId::AcceptsWeb,
    summary: "Element Web can register.",
    description: "Registers what Element Web sends, with the query in its redirect URI. Fails when \
                  that is refused, is given a secret or loses a grant, or the answer lacks \
                  client_id or CORS. Warns when only older releases are turned away, or the answer \
                  is not a 201 or omits what was registered.",
    remedy: "Let anonymous clients register with only the metadata that the Matrix spec requires. \
             If the server has an allow-list, pass --client-uri.",
    spec: Some(spec::REGISTRATION),
    applies_to: |resource| resource == Registration,
    depth: Depth::Register,
    check: |subject| accepts(subject, false),
};

pub const ACCEPTS_NATIVE: Rule = Rule {
    id: RuleId::AcceptsNative,
    summary: "Native apps can register.",
    description: "Registers what Element X, FluffyChat and gomuks send, and an app with a loopback \
                  redirect URI. Fails when one is refused, is given a secret or loses a grant, or \
                  the answer lacks client_id. Warns when it is not a 201 or omits what was \
                  registered, and when only FluffyChat's loopback URI with a port is refused, as \
                  the Matrix spec demands.",
    remedy: ACCEPTS_WEB.remedy,
    spec: Some(spec::REGISTRATION),
    applies_to: |resource| resource == Registration,
    depth: Depth::Register,
    check: |subject| accepts(subject, true),
};

/// A placeholder for the clients' names, filled in once identical messages have been grouped.
const CLIENTS: &str = "\0";

/// What a symptom does to the app that meets it.
#[derive(Clone, Copy)]
enum Harm {
    Stops,
    /// The cause may be one of this program's limits, or the rate of its requests.
    Unknown,
    /// Only some libraries reject such a response.
    StopsStrictClients,
}

fn accepts(subject: Subject, is_native: bool) -> Judgement {
    let all =
        clients::client_profiles(subject.evidence).into_iter().chain([&ClientProfile::LOOPBACK]);
    let mut found = Vec::new();
    for client_profile in all.filter(|client_profile| client_profile.is_native == is_native) {
        let exchange = required_exchange(subject, &Purpose::Register(client_profile))?;
        for (symptom, harm) in symptoms(subject, client_profile, exchange) {
            found.push(((symptom.with_exchange(Some(exchange)), harm), client_profile));
        }
    }
    let problem = |((symptom, harm), client_profiles): ((Symptom, Harm), Vec<_>)| {
        let symptom = with_client_names(symptom, &client_profiles);
        let senders = Reach::Group(ClientGroup::RegisteringAs(client_profiles));
        match harm {
            Harm::Stops => symptom.stops(senders),
            Harm::Unknown => symptom.may_stop(senders),
            // matrix-js-sdk reads nothing of the answer but client_id.
            Harm::StopsStrictClients if !is_native => symptom.stops(Reach::Nobody),
            Harm::StopsStrictClients => {
                symptom.stops(Reach::Readers(Registration)).about(Aspect::Content)
            }
        }
    };
    Ok(grouped(found, |one, other| one.0.message == other.0.message)
        .into_iter()
        .map(problem)
        .collect())
}

fn symptoms(
    subject: Subject,
    client_profile: &ClientProfile,
    exchange: &Exchange,
) -> Vec<(Symptom, Harm)> {
    let (Some(response), Some(_)) = (exchange.response(), exchange.client_id()) else {
        let harm = if exchange.could_not_be_checked() { Harm::Unknown } else { Harm::Stops };
        return vec![(refusal(subject, client_profile, exchange), harm)];
    };
    let minor = malformed_issued_at(client_profile, response)
        .into_iter()
        .chain(response_warnings(response, exchange));
    let fatal =
        unusable_client(subject, client_profile, exchange).map(|symptom| (symptom, Harm::Stops));
    fatal.chain(minor.map(|symptom| (symptom, Harm::StopsStrictClients))).collect()
}

/// Fills in the clients' names. The symptom is only a warning if each has a `refusal_reason`.
fn with_client_names(problem: Symptom, client_profiles: &[&ClientProfile]) -> Symptom {
    let (excused, others): (Vec<&ClientProfile>, Vec<_>) =
        client_profiles.iter().partition(|client_profile| client_profile.refusal_reason.is_some());
    let named = if others.is_empty() { &excused } else { &others };
    let mut message = problem.message.replacen(CLIENTS, &describe::client_profiles(named), 1);
    if let Some(refusal_reason) = named[0].refusal_reason {
        message = format!("{message} {refusal_reason}");
    }
    Symptom { message, ..problem }.warn_if(others.is_empty())
}

fn refusal(subject: Subject, client_profile: &ClientProfile, exchange: &Exchange) -> Symptom {
    let seen = format!("Registering {CLIENTS} gave {}", describe::outcome(exchange));
    let is_accepted = |client_profile| {
        subject
            .evidence
            .exchange_for(&Purpose::Register(client_profile))
            .and_then(Exchange::client_id)
            .is_some()
    };
    if exchange.response().is_some_and(Response::is_success) {
        Symptom::fail(
            ProblemKind::NoClientId,
            format!("{seen}, but no client_id."),
            "Answer with the new client_id.",
        )
        .spec(spec::REGISTRATION_ANSWER)
    } else if !exchange.is_rejected()
        || exchange
            .response()
            .is_some_and(|response| response.object().is_none() && response.page().is_some())
    {
        Symptom::refusal(ProblemKind::RegistrationRefused, format!("{seen}."), exchange)
    } else if matches!(client_profile.redirect, RedirectUri::Fixed(_))
        && is_accepted(&ClientProfile::LOOPBACK)
    {
        let fix = "The server is right to refuse it, so it is for the app to mend. A baseline \
                   can accept this.";
        Symptom::fail(ProblemKind::RegistrationRefused, format!("{seen}."), fix)
            .spec(spec::REDIRECT_URIS)
    } else if !client_profile.is_native && is_accepted(&ClientProfile::WEB) {
        let message = format!(
            "{seen}. It is accepted without the query in its redirect URI and its logo_uri."
        );
        Symptom::fail(
            ProblemKind::RegistrationRefused,
            message,
            "Allow a query in a web client's redirect URI, and a logo_uri.",
        )
        .spec(spec::REDIRECT_URIS)
    } else {
        let fix = fix_from_comparison(subject, exchange).unwrap_or(ACCEPTS_WEB.remedy.into());
        Symptom::fail(ProblemKind::RegistrationRefused, format!("{seen}."), fix)
            .settings(settings::REGISTRATION_POLICY)
    }
}

/// A fix that names what the refused registration asks for and no accepted registration does.
fn fix_from_comparison(subject: Subject, refused: &Exchange) -> Option<String> {
    let registrations = subject.evidence.exchanges.iter();
    let accepted: Vec<_> = registrations
        .filter(|(purpose, exchange)| {
            matches!(purpose, Purpose::Register(_)) && exchange.client_id().is_some()
        })
        .flat_map(|(_, exchange)| requested_features(exchange))
        .collect();
    let mut only_in_refused = requested_features(refused);
    only_in_refused.retain(|feature| !accepted.contains(feature));
    if accepted.is_empty() || only_in_refused.is_empty() {
        return None;
    }
    Some(format!("Accept a client with {}; others were accepted.", list(only_in_refused)))
}

fn requested_features(registration: &Exchange) -> Vec<String> {
    let (metadata, uri) = (registration.sent_json(), registration.redirect_uri());
    let redirect = match uri.split_once(':') {
        None => "the device grant alone and no redirect URI".into(),
        Some(("https", _)) if metadata["application_type"] == "web" => {
            "an https redirect URI".into()
        }
        Some(("https", _)) => "application_type native and an https redirect URI".into(),
        Some(("http", _)) => format!("the redirect URI {uri}"),
        Some(_) => "its own URI scheme".into(),
    };
    let grants =
        metadata["grant_types"].as_array().into_iter().flatten().filter_map(|grant| grant.as_str());
    let grants = grants.map(|grant| format!("the grant {grant} (to be ignored if it is unknown)"));
    let members = metadata.as_object().into_iter().flatten().map(|(name, _)| name.clone());
    std::iter::once(redirect).chain(grants).chain(members).collect()
}

/// The symptoms that leave the app with a registered client that it cannot use.
fn unusable_client(
    subject: Subject,
    client_profile: &ClientProfile,
    exchange: &Exchange,
) -> impl Iterator<Item = Symptom> {
    let flaw = exchange.registration_flaw().map(|flaw| match flaw {
        RegistrationFlaw::Secret(method) => Symptom::fail(
            ProblemKind::ConfidentialClient,
            format!(
                "It registered {CLIENTS} to authenticate with {}, but Matrix clients keep no \
                 secret.",
                quote(method)
            ),
            "Allow token_endpoint_auth_method none.",
        ),
        RegistrationFlaw::LostGrant(grant) => Symptom::fail(
            ProblemKind::GrantLost,
            format!("It registered {CLIENTS} without the grant {grant}, which every login needs."),
            format!("Allow the grant {grant} for dynamically registered clients."),
        ),
    });
    // If the probe's POST failed the CORS check too, `registration::cors` already reports that.
    let is_reported = subject.exchange().is_ok_and(cors::is_hidden);
    let is_hidden = !client_profile.is_native && cors::is_hidden(exchange) && !is_reported;
    let hidden = is_hidden.then(|| {
        let message = format!(
            "The answer to {CLIENTS} fails the CORS check, so a browser hides its client_id."
        );
        Symptom::fail(ProblemKind::CorsDenied, message, CORS.remedy)
            .settings(settings::CORS)
            .spec(spec::CORS_CHECK)
    });
    flaw.into_iter().chain(hidden)
}

fn malformed_issued_at(client_profile: &ClientProfile, response: &Response) -> Option<Symptom> {
    let issued_at = response.object()?.get("client_id_issued_at");
    issued_at.filter(|time| !time.is_u64() && !time.is_null()).map(|time| {
        let message = format!(
            "In the answer to {CLIENTS}, client_id_issued_at is {}, not a whole number; Element X \
             rejects such an answer.",
            describe::json_type(time)
        );
        Symptom::fail(
            ProblemKind::MalformedIssueTime,
            message,
            "Send client_id_issued_at as a whole number of seconds.",
        )
        .spec(spec::REGISTRATION_ANSWER)
        .warn_if(!client_profile.is_native)
    })
}

fn response_warnings(response: &Response, exchange: &Exchange) -> Vec<Symptom> {
    let (Some(answer), metadata) = (response.object(), exchange.sent_json()) else {
        return Vec::new();
    };
    let mut problems = Vec::new();
    let mut warn = |kind, message, fix| {
        problems.push(Symptom::warn(kind, message, fix).spec(spec::REGISTRATION_ANSWER))
    };
    if response.status != 201 {
        warn(
            ProblemKind::RegistrationNot201,
            format!("Expected 201 for {CLIENTS}, but got {}.", response.status),
            "Answer a registration with 201 Created.",
        );
    }
    if !response.is_labelled_json() {
        warn(
            ProblemKind::WrongContentType,
            format!("The answer to {CLIENTS} is not labelled as JSON."),
            LABEL_AS_JSON,
        );
    }
    // If these members are omitted, their defaults differ from what was asked for (RFC 7591 §2).
    let repeated =
        ["client_name", "client_uri", "redirect_uris", "grant_types", "token_endpoint_auth_method"];
    let is_omitted = |member: &&str| answer[member].is_null() && !metadata[member].is_null();
    let omitted: Vec<_> = repeated.into_iter().filter(is_omitted).collect();
    if !omitted.is_empty() {
        warn(
            ProblemKind::RegistrationAnswerOmits,
            format!("The answer to {CLIENTS} omits {}.", list(omitted)),
            "Repeat all registered metadata in the answer; matrix-dart-sdk needs client_uri.",
        );
    }
    problems
}
