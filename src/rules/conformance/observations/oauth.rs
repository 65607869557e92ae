//! What the OAuth server's metadata, registrations, device codes and pages show.

use serde_json::Value;

use super::{Observation, Seen, finished_login};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::LoginStep::{DeviceCode, Visit, WrongVerifier};
use crate::evidence::{Exchange, LoginPurpose, Purpose, holds};
use crate::judging::{Skip, Subject, describe};
use crate::resources::Resource::{
    self, AuthMetadata, Authorization, DeviceAuthorization, Registration,
};

const BY_FORM: &str = "--login form";

#[rustfmt::skip]
pub static ALL: &[Observation] = &[
    Observation { name: "action-names", looks_at: "account_management_actions_supported in the metadata", expected: "names in lower case, made of letters, digits, dots, dashes and underscores", test: action_names },
    Observation { name: "account-url", looks_at: "The metadata", expected: "the URL of an account page", test: account_url },
    Observation { name: "scopes-are-listed", looks_at: "The metadata", expected: "a list of scopes", test: scopes_are_listed },
    Observation { name: "client-rs256", looks_at: "token_endpoint_auth_signing_alg_values_supported in the metadata", expected: "a list with RS256", test: client_rs256 },
    Observation { name: "well-known-metadata", looks_at: "The issuer's /.well-known/oauth-authorization-server", expected: "200 with a JSON object", test: well_known_metadata },
    Observation { name: "tls-1-2", looks_at: "A TLS 1.2 handshake with each of the OAuth server's hosts", expected: "it to be accepted", test: tls_1_2 },
    Observation { name: "client-ids-differ", looks_at: "The responses to registrations with different redirect URIs", expected: "an ID for each client", test: client_ids_differ },
    Observation { name: "complete-verification-uri", looks_at: "The response to a device authorization request", expected: "a verification_uri_complete", test: complete_verification_uri },
    Observation { name: "plain-verification-uri", looks_at: "The response to a device authorization request", expected: "one without it", test: plain_verification_uri },
    Observation { name: "user-code-is-shown", looks_at: "The pages that verification_uri_complete leads to", expected: "a page that shows it", test: user_code_is_shown },
    Observation { name: "pages-use-tls", looks_at: "The URL of each page of a login", expected: "https", test: pages_use_tls },
    Observation { name: "verifier-error-code", looks_at: "The response to a code with a wrong PKCE verifier", expected: "the error invalid_grant", test: verifier_error_code },
    Observation { name: "see-other", looks_at: "The response to the form with the password", expected: "the status 303", test: see_other },
];

fn metadata(subject: Subject<'_>) -> Result<(&Value, &Exchange), Skip> {
    let source = subject.of(subject.evidence.metadata_source().unwrap_or(AuthMetadata));
    Ok((source.document()?, source.exchange()?))
}

fn action_names(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let (metadata, exchange) = metadata(subject)?;
    let Some(actions) = metadata["account_management_actions_supported"].as_array() else {
        return Ok(Seen::NotApplicable("The metadata lists no account actions."));
    };
    let is_identifier = |name: &str| {
        name.len() <= 255
            && name.starts_with(|c: char| c.is_ascii_lowercase())
            && name.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '-' | '_' | '.'))
    };
    let odd = actions.iter().filter_map(Value::as_str).find(|name| !is_identifier(name));
    Ok(Seen::unless(odd.map(|name| format!("the action {}", quote(name))), exchange))
}

fn account_url(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let (metadata, exchange) = metadata(subject)?;
    let is_missing = !metadata["account_management_uri"].is_string();
    Ok(Seen::unless(is_missing.then_some("metadata without account_management_uri"), exchange))
}

fn scopes_are_listed(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let (metadata, exchange) = metadata(subject)?;
    let is_missing = !metadata["scopes_supported"].is_array();
    Ok(Seen::unless(is_missing.then_some("metadata without scopes_supported"), exchange))
}

fn client_rs256(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let (metadata, exchange) = metadata(subject)?;
    let algorithms = &metadata["token_endpoint_auth_signing_alg_values_supported"];
    if !algorithms.is_array() {
        return Ok(Seen::NotApplicable(
            "The metadata lists no algorithms for client authentication.",
        ));
    }
    Ok(Seen::unless(
        (!holds(algorithms, "RS256")).then(|| quote(&algorithms.to_string())),
        exchange,
    ))
}

fn well_known_metadata(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let exchange = subject.of(Resource::OauthAuthorizationServer).exchange()?;
    // The RFC lets an application choose OpenID's suffix instead.
    let document = exchange.ok_json().or(subject.evidence.document(Resource::OpenidConfiguration));
    let mut both = [Some(exchange), subject.evidence.exchange(Resource::OpenidConfiguration)]
        .into_iter()
        .flatten();
    Ok(match document {
        Some(_) => Seen::Met,
        None if let Some(failed) =
            both.find(|one| one.has_server_failure() || one.could_not_be_checked()) =>
        {
            Seen::Unclear(failed)
        }
        None => Seen::Fault(describe::outcome(exchange), exchange),
    })
}

fn tls_1_2(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let evidence = subject.evidence;
    subject.of(Authorization).exchange()?;
    let on_issuer = Resource::ALL.into_iter().filter(|resource| resource.is_on_issuer());
    let mut seen = Seen::NotApplicable("The OAuth server has no https host that could be tested.");
    for exchange in on_issuer.filter_map(|resource| evidence.exchange(resource)) {
        let url = &exchange.request.url;
        match evidence.host(url).and_then(|host| host.accepts_tls12) {
            Some(true) => seen = Seen::Met,
            Some(false) => {
                let came = format!("a refusal of TLS 1.2 by {}", urls::host_and_port(url));
                return Ok(Seen::Fault(came, exchange));
            }
            None => {}
        }
    }
    Ok(seen)
}

fn client_ids_differ(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    subject.of(Registration).obstacle().map_or(Ok(()), Err)?;
    let of_apps = subject.evidence.exchanges.iter().filter_map(|(purpose, exchange)| {
        matches!(purpose, Purpose::Register(_)).then_some((exchange.client_id()?, &**exchange))
    });
    let clients: Vec<_> = of_apps.map(|(id, one)| (id, one.redirect_uri(), one)).collect();
    let others = |uri: &String| Vec::from_iter(clients.iter().filter(|other| other.1 != *uri));
    if clients.first().is_none_or(|first| others(&first.1).is_empty()) {
        return Err(Skip::because("Fewer than two different clients could be registered."));
    }
    let shared = clients.iter().find(|(id, uri, _)| others(uri).iter().any(|other| other.0 == *id));
    Ok(shared.map_or(Seen::Met, |(id, _, exchange)| {
        Seen::Fault(format!("the ID {} for two different clients", quote(id)), exchange)
    }))
}

fn device_code(subject: Subject<'_>) -> Result<(&Value, &Exchange), Skip> {
    subject.of(DeviceAuthorization).obstacle().map_or(Ok(()), Err)?;
    let exchange = subject.evidence.exchange_for(&Purpose::DeviceGrant);
    let granted = exchange.and_then(|exchange| Some((exchange.ok_json()?, exchange)));
    granted.ok_or(Skip::because("No device code was issued."))
}

fn complete_verification_uri(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let (grant, exchange) = device_code(subject)?;
    let is_missing = !grant["verification_uri_complete"].is_string();
    Ok(Seen::unless(is_missing.then_some("only a verification_uri"), exchange))
}

/// A code may be shown in groups, and in either case.
fn has_user_code(text: &str, grant: &Value) -> bool {
    let plain = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let code = plain(grant["user_code"].as_str().unwrap_or_default());
    !code.is_empty() && plain(text).contains(&code)
}

fn plain_verification_uri(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let (grant, exchange) = device_code(subject)?;
    let has_code = has_user_code(grant["verification_uri"].as_str().unwrap_or_default(), grant);
    Ok(Seen::unless(has_code.then_some("a verification_uri with the user code in it"), exchange))
}

fn user_code_is_shown(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    if !device_code(subject)?.0["verification_uri_complete"].is_string() {
        return Ok(Seen::NotApplicable("The server gives no verification_uri_complete."));
    }
    let login = finished_login(subject, LoginPurpose::Device, BY_FORM)?;
    let grant = login.step(DeviceCode).and_then(Exchange::ok_json).unwrap_or(&Value::Null);
    let pages: Vec<_> =
        login.all(Visit).filter_map(|visit| Some((visit, visit.first_party_page()?))).collect();
    let Some((first, _)) = pages.first() else {
        return Err(Skip::because("The pages are seen only with --login form."));
    };
    let is_shown = pages.iter().any(|(_, page)| {
        let fields = page.forms.iter().flat_map(|form| &form.fields);
        let mut visible = fields.filter(|field| field.kind != crate::browser::FieldKind::Hidden);
        has_user_code(&page.text, grant) || visible.any(|field| has_user_code(&field.value, grant))
    });
    if !is_shown && pages.iter().any(|(_, page)| page.needs_script_to_render()) {
        return Err(Skip::because("A script draws the page, so its text cannot be read."));
    }
    Ok(Seen::unless((!is_shown).then_some("only pages without the user code"), first))
}

fn pages_use_tls(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    // A redirect from https to http is not followed, so it ends the login.
    let visits = subject
        .evidence
        .logins
        .of(LoginPurpose::Main)
        .into_iter()
        .flat_map(|login| login.all(Visit));
    for visit in visits {
        let mut pages =
            visit.hops.iter().flat_map(|hop| [Some(hop.url.clone()), hop.location()]).flatten();
        if let Some(page) =
            pages.find(|url| url.scheme() == "http" && !visit.request.returns_to(url))
        {
            return Ok(Seen::Fault(format!("a page at {}", urls::origin(&page)), visit));
        }
    }
    let login = finished_login(subject, LoginPurpose::Main, BY_FORM)?;
    login.step(Visit).ok_or(Skip::because("The pages are seen only with --login form."))?;
    Ok(Seen::Met)
}

fn verifier_error_code(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let login = subject.evidence.logins.of(LoginPurpose::WrongVerifier);
    let exchange = login.and_then(|login| login.step(WrongVerifier));
    let exchange =
        exchange.ok_or(Skip::because("This needs a login that works, with --login form."))?;
    Ok(match exchange.response().and_then(|response| response.string("error")) {
        _ if exchange.tokens().is_some() => {
            Seen::NotApplicable("The wrong verifier was accepted, which is another requirement.")
        }
        _ if !exchange.is_rejected() => Seen::Unclear(exchange),
        Some("invalid_grant") => Seen::Met,
        _ => Seen::Fault(describe::outcome(exchange), exchange),
    })
}

fn see_other(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let login = finished_login(subject, LoginPurpose::Main, BY_FORM)?;
    let form = login.all(Visit).find(|visit| visit.request.secrets.is_password);
    let form = form.ok_or(Skip::because("The form is seen only with --login form."))?;
    let is_own = subject
        .evidence
        .endpoint(Authorization)
        .is_some_and(|url| urls::same_origin(&url, &form.request.url));
    Ok(match form.hops.first().filter(|response| response.is_redirect()) {
        _ if !is_own => Seen::NotApplicable("An identity provider takes the password."),
        None => Seen::NotApplicable("The form with the password is not redirected."),
        Some(redirect) if redirect.status == 303 => Seen::Met,
        Some(redirect) => {
            Seen::Fault(format!("a redirect with the status {}", redirect.status), form)
        }
    })
}
