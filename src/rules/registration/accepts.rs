//! Whether each app can register.

use super::required_exchange;
use crate::advice::{LABEL_AS_JSON, Topic, spec};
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
    summary: "Element Web can register as an OAuth client.",
    description: "Sends Element Web's OAuth client registration, including the query string in \
                  its redirect URI. Fails when the registration is refused, the client is given a \
                  secret or loses a grant type, or the response lacks client_id or CORS headers. \
                  Warns when only older releases are refused, or when the response is not a 201 \
                  or omits registered metadata.",
    remedy: "Allow anonymous OAuth client registration with only the metadata that the Matrix \
             spec requires. If the server allows only certain client URIs, give this check one of \
             them with --client-uri.",
    spec: Some(spec::REGISTRATION),
    applies_to: |resource| resource == Registration,
    depth: Depth::Register,
    check: |subject| accepts(subject, false),
};

pub const ACCEPTS_NATIVE: Rule = Rule {
    id: RuleId::AcceptsNative,
    summary: "Native apps can register as OAuth clients.",
    description: "Sends the OAuth client registrations of Element X, FluffyChat, gomuks and an \
                  app with a loopback redirect URI. Fails when one is refused, is given a secret \
                  or loses a grant type, or the response lacks client_id. Warns when the response \
                  is not a 201 or omits registered metadata. Also warns when the only refusal is \
                  of FluffyChat's loopback URI with a port, which the Matrix spec forbids.",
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
    let seen =
        format!("OAuth client registration for {CLIENTS} got {}", describe::outcome(exchange));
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
            "Return the new client_id in the response.",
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
        let fix = "The server is right to refuse this, so the app needs to change. To accept this \
                   finding, add it to a baseline.";
        Symptom::fail(ProblemKind::AppUriForbidden, format!("{seen}."), fix)
            .spec(spec::REDIRECT_URIS)
    } else if !client_profile.is_native && is_accepted(&ClientProfile::WEB) {
        let message = format!(
            "{seen}. It succeeds if logo_uri and the redirect URI's query string are both left \
             out."
        );
        Symptom::fail(
            ProblemKind::RegistrationRefused,
            message,
            "Allow web clients to register a logo_uri, and a redirect URI with a query string.",
        )
        .spec(spec::REDIRECT_URIS)
    } else {
        let fix = fix_from_comparison(subject, exchange).unwrap_or(ACCEPTS_WEB.remedy.into());
        Symptom::fail(ProblemKind::RegistrationRefused, format!("{seen}."), fix)
            .settings(Topic::RegistrationPolicy)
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
    Some(format!(
        "Allow OAuth clients to register with {}. Other clients were accepted.",
        list(only_in_refused)
    ))
}

fn requested_features(registration: &Exchange) -> Vec<String> {
    let (metadata, uri) = (registration.sent_json(), registration.redirect_uri());
    let redirect = match uri.split_once(':') {
        None => "only the device grant and no redirect URI".into(),
        Some(("https", _)) if metadata["application_type"] == "web" => {
            "an https redirect URI".into()
        }
        Some(("https", _)) => "application_type native and an https redirect URI".into(),
        Some(("http", _)) => format!("the redirect URI {uri}"),
        Some(_) => "a custom URI scheme".into(),
    };
    let grants =
        metadata["grant_types"].as_array().into_iter().flatten().filter_map(|grant| grant.as_str());
    let grants = grants
        .map(|grant| format!("the grant {grant} (which the server should ignore if unknown)"));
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
                "The OAuth server registered {CLIENTS} to authenticate with {}, but Matrix \
                 clients have no client secret.",
                quote(method)
            ),
            "Allow token_endpoint_auth_method none.",
        ),
        RegistrationFlaw::LostGrant(grant) => Symptom::fail(
            ProblemKind::GrantLost,
            format!(
                "The OAuth server registered {CLIENTS} without the grant {grant}, which every \
                 login needs."
            ),
            format!("Allow the grant {grant} for dynamically registered clients."),
        ),
    });
    // If the probe's POST failed the CORS check too, `registration::cors` already reports that.
    let is_reported = subject.exchange().is_ok_and(cors::is_hidden);
    let is_hidden = !client_profile.is_native && cors::is_hidden(exchange) && !is_reported;
    let hidden = is_hidden.then(|| {
        let message = format!(
            "The OAuth client registration response for {CLIENTS} fails the CORS check, so the \
             app cannot read its client_id."
        );
        Symptom::fail(ProblemKind::CorsDenied, message, CORS.remedy)
            .settings(Topic::Cors)
            .spec(spec::CORS_CHECK)
    });
    flaw.into_iter().chain(hidden)
}

fn malformed_issued_at(client_profile: &ClientProfile, response: &Response) -> Option<Symptom> {
    let issued_at = response.object()?.get("client_id_issued_at");
    issued_at.filter(|time| !time.is_u64() && !time.is_null()).map(|time| {
        let message = format!(
            "In the OAuth client registration response for {CLIENTS}, client_id_issued_at is {}, \
             not a whole number. Element X rejects such a response.",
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
            format!(
                "OAuth client registration for {CLIENTS} returned {} instead of 201.",
                response.status
            ),
            "Return 201 Created when a client is registered.",
        );
    }
    if !response.is_labelled_json() {
        warn(
            ProblemKind::WrongContentType,
            format!(
                "The OAuth client registration response for {CLIENTS} is not labelled as JSON."
            ),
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
            format!(
                "The OAuth client registration response for {CLIENTS} omits {}.",
                list(omitted)
            ),
            "Include all registered metadata in the response; matrix-dart-sdk needs client_uri.",
        );
    }
    problems
}
