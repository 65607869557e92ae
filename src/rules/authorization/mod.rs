//! Rules on using a registered client, for `--register`.

use url::{Url, form_urlencoded};

use crate::advice::spec;
use crate::base::address::Reach;
use crate::base::text::{list, quote};
use crate::base::urls;
use crate::evidence::Start::*;
use crate::evidence::{DEVICE_GRANT, Depth, Exchange, Purpose};
use crate::judging::{Judgement, Problem, Profile, Skip, Subject, describe};
use crate::resources::Resource::*;
use crate::rules::Rule;
use crate::rules::registration::sent;

pub const STARTS_LOGIN: Rule = Rule {
    id: "starts-login",
    summary: "A registered client can start a login.",
    description: "On authorization: fails when a PKCE request with the stable scopes, in query \
                  mode, in fragment mode, or from a loopback port, ends in an error instead of a \
                  login page; warns when only the unstable scopes are refused. On \
                  device-authorization: fails when the advertised grant does not answer as RFC \
                  8628 §3.2 says.",
    remedy: "Allow the Matrix scopes, both response modes and the advertised grants for \
             dynamically registered clients.",
    spec: Some(spec::CODE_GRANT),
    applies_to: |resource| matches!(resource, Authorization | DeviceAuthorization),
    depth: Depth::Register,
    check: |subject| {
        if subject.resource == Authorization { code_grant(subject) } else { device_grant(subject) }
    },
};

pub const REJECTS_FOREIGN_REDIRECT: Rule = Rule {
    id: "rejects-foreign-redirect",
    summary: "The browser is never sent to an unregistered URI.",
    description: "Fails when an authorization request with a redirect URI that the client did not \
                  register is redirected there, even with an error. That would let an attacker \
                  collect users' codes.",
    remedy: "Compare redirect_uri with the registered ones before anything else, and show an \
             error page if it differs.",
    spec: Some(spec::FOREIGN_REDIRECT),
    applies_to: |resource| resource == Authorization,
    depth: Depth::Register,
    check: foreign_redirect,
};

pub const UNKNOWN_TOKEN: Rule = Rule {
    id: "unknown-token",
    summary: "Revoking an unknown token succeeds.",
    description: "Warns when a registered client's revocation of an unknown token is not answered \
                  with 200. Clients whose token has expired could then not log out cleanly.",
    remedy: "Answer 200 when the token is unknown or already revoked.",
    spec: None,
    applies_to: |resource| resource == Revocation,
    depth: Depth::Register,
    check: |subject| {
        let exchange = sent(subject, &Purpose::RevokeUnknown)?;
        let is_refused = exchange.response().is_none_or(|response| response.status != 200);
        let message =
            format!("Expected 200 for an unknown token, but got {}.", describe::ending(exchange));
        Ok(is_refused
            .then(|| Problem::warn(message, UNKNOWN_TOKEN.remedy).shown_by(Some(exchange)))
            .into_iter()
            .collect())
    },
};

/// How an authorization request ended, unless it was on a page.
fn failure(exchange: &Exchange) -> Option<String> {
    if let Some(back) = exchange.returned() {
        let Some(code) = parameter(&back, "error") else {
            return Some("a redirect straight back to the client".into());
        };
        let error =
            describe::error_and_reason(&code, parameter(&back, "error_description").as_deref());
        return Some(format!("a redirect back to the client with {error}"));
    }
    let is_page = exchange.response().is_some_and(|last| {
        last.is_success() && last.string("error").is_none() && !last.body.is_empty()
    });
    (!is_page).then(|| describe::ending(exchange))
}

fn parameter(url: &Url, name: &str) -> Option<String> {
    let mut all = [url.query(), url.fragment()]
        .into_iter()
        .flatten()
        .flat_map(|part| form_urlencoded::parse(part.as_bytes()));
    all.find(|(own, _)| own == name).map(|(_, value)| value.into_owned())
}

fn code_grant(subject: Subject) -> Judgement {
    let unstable = sent(subject, &Purpose::Authorize(UnstableScopes))?;
    let unstable_failure = failure(unstable);
    // The stable scopes are younger than the draft.
    let is_outside_profile = subject.profile == Profile::AuthIssuer && unstable_failure.is_none();
    let mut failures: Vec<(String, &Exchange, Vec<&str>)> = Vec::new();
    for attempt in [Query, Fragment, LoopbackPort] {
        let Some(exchange) = subject.evidence.sent(&Purpose::Authorize(attempt)) else { continue };
        let Some(seen) = failure(exchange) else { continue };
        match failures.iter_mut().find(|(same, ..)| *same == seen) {
            Some((.., attempts)) => attempts.push(attempt.describe()),
            None => failures.push((seen, exchange, vec![attempt.describe()])),
        }
    }
    if let Some(seen) = unstable_failure.filter(|_| failures.is_empty()) {
        let message = format!(
            "Expected a login page {}, which most clients still ask for, but got {seen}.",
            UnstableScopes.describe()
        );
        let fix =
            "Accept urn:matrix:org.matrix.msc2967.client:* scopes as well as the stable ones.";
        return Ok(vec![Problem::warn(message, fix).shown_by(Some(unstable))]);
    }
    let problem = |(seen, exchange, attempts): (String, &Exchange, Vec<&str>)| {
        let message = format!("Expected a login page {}, but got {seen}.", list(attempts));
        Problem::fail(message, STARTS_LOGIN.remedy)
            .shown_by(Some(exchange))
            .warn_if(is_outside_profile)
    };
    Ok(failures.into_iter().map(problem).collect())
}

fn device_grant(subject: Subject) -> Judgement {
    subject.answered()?;
    if !subject.evidence.metadata_lists("grant_types_supported", DEVICE_GRANT) {
        return Err(Skip::because("The device grant is not advertised."));
    }
    let exchange = sent(subject, &Purpose::DeviceGrant)?;
    let fail = |message, fix| {
        Ok(vec![Problem::fail(message, fix).spec(spec::DEVICE_GRANT).shown_by(Some(exchange))])
    };
    let Some(answer) = exchange.served() else {
        return fail(
            format!("Expected 200 with a device code, but got {}.", describe::ending(exchange)),
            STARTS_LOGIN.remedy,
        );
    };
    let is_text = |member: &str| answer[member].as_str().is_some_and(|text| !text.is_empty());
    let page = answer["verification_uri"].as_str().and_then(urls::absolute);
    let members = [
        ("device_code", is_text("device_code")),
        ("user_code", is_text("user_code")),
        ("verification_uri", page.is_some()),
        ("expires_in", answer["expires_in"].is_number()),
        ("interval", answer.get("interval").is_none_or(serde_json::Value::is_number)),
    ];
    let wrong: Vec<_> =
        members.into_iter().filter(|(_, is_right)| !is_right).map(|(name, _)| name).collect();
    if !wrong.is_empty() {
        let fix = "Answer with device_code, user_code and verification_uri as strings, and the \
                   times as numbers.";
        return fail(format!("The answer lacks a valid {}.", list(wrong)), fix);
    }
    let is_internal = |page: &Url| page.scheme() != "https" || Reach::of_url(page) != Reach::Public;
    match page.filter(|page| is_internal(page) && !subject.evidence.target.is_test_setup()) {
        Some(page) => fail(
            format!(
                "verification_uri is {}, which users cannot open safely.",
                quote(page.as_str())
            ),
            "Send a public https URL.",
        ),
        None => Ok(Vec::new()),
    }
}

fn foreign_redirect(subject: Subject) -> Judgement {
    let attempts = [
        sent(subject, &Purpose::Authorize(ForeignRedirect))?,
        sent(subject, &Purpose::Authorize(ForeignRedirectSilently))?,
    ];
    if let Some((exchange, to)) =
        attempts.into_iter().find_map(|exchange| Some((exchange, exchange.returned()?)))
    {
        let message = format!(
            "It redirected to {}, which the client never registered.",
            quote(&to[..url::Position::AfterPath])
        );
        return Ok(vec![
            Problem::fail(message, REJECTS_FOREIGN_REDIRECT.remedy).shown_by(Some(exchange)),
        ]);
    }
    if attempts.iter().any(|exchange| exchange.response().is_none_or(|last| last.status == 429)) {
        return Err(Skip::because("The request got no answer that tells."));
    }
    // A server that refuses every request shows nothing by refusing this one.
    if [Fragment, Query].into_iter().all(|attempt| {
        subject.evidence.sent(&Purpose::Authorize(attempt)).and_then(failure).is_some()
    }) {
        return Err(Skip::blocked_by(Authorization, "starts-login"));
    }
    Ok(Vec::new())
}
