//! Where in the browser a login stopped, and what the page there says.

use url::Url;

use crate::advice::{DROP_FORM_ACTION, KEEP_LOCATION, SEE_OTHER_AFTER_PASSWORD, spec};
use crate::base::{limits, urls};
use crate::evidence::{Ending, Exchange, FaultKind, Login, LoginStep, Response};
use crate::judging::{ProblemKind, Symptom, describe};
use crate::rules::authorization::login_page::forbidden_form;
use crate::rules::authorization::{assets, cookies, dead_ends, withheld};

/// Why a login did not come back to its client.
pub fn stop(login: &Login) -> Symptom {
    let Some(last) = login.step(LoginStep::Visit) else {
        let minutes = limits::INTERACTIVE_LOGIN_TIME.as_secs() / 60;
        return Symptom::fail(
            ProblemKind::NobodySignedIn,
            format!("The browser did not return from signing in within {minutes} minutes."),
            "If the browser showed an error, use --login form to diagnose it. If the browser is \
             on another machine, use --login device.",
        );
    };
    let place = last.urls().last().map_or("", urls::up_to_path);
    let after = match &last.request.body {
        Some(_) if last.request.secrets.is_password => "After the password was submitted",
        Some(_) => &format!(
            "After the form at {} was submitted",
            last.request.from.as_ref().map_or("", urls::up_to_path)
        ),
        None => "While loading a page",
    };
    let problem = match &login.ending {
        _ if login.was_password_refused() => Symptom::fail(
            ProblemKind::CredentialsRefused,
            format!(
                "The username or password was refused at {place}{}. This is not necessarily a \
                 fault of the deployment.",
                describe::quoting_page(last)
            ),
            "Check the account and its password. If the account is at another identity provider, \
             select that provider with --provider.",
        )
        .unless_explained(),
        Ending::Forbidden(directive) => {
            forbidden_form(&format!("The Content-Security-Policy of {place}"), directive)
        }
        Ending::PasswordAgain | Ending::FormAgain => {
            let message = format!(
                "{after}, the login returned to the form at {place}{}.",
                describe::quoting_page(last)
            );
            cookie_cause(ProblemKind::FormComesAgain, login, &message)
                .unwrap_or_else(|| Symptom::refusal(ProblemKind::FormComesAgain, message, last))
        }
        _ => dead_end(login, last, after, place),
    };
    problem.with_exchange(Some(last))
}

fn dead_end(login: &Login, last: &Exchange, after: &str, place: &str) -> Symptom {
    let Some(page) = last.response() else {
        let status = last.hops.last().map(|hop| hop.status).unwrap_or_default();
        return match &last.fault {
            Some(fault) if fault.kind == FaultKind::CarriesPassword => Symptom::fail(
                ProblemKind::PasswordRedirected,
                format!("Submitting the sign-in form returned {status}. {fault}."),
                SEE_OTHER_AFTER_PASSWORD,
            )
            .spec(spec::REDIRECT_AFTER_PASSWORD),
            _ => Symptom::refusal(
                ProblemKind::LoginStops,
                format!("{after}, the login got {}.", describe::outcome(last)),
                last,
            ),
        };
    };
    let message = format!(
        "{after}, the login stopped at {place} with {}{}.",
        describe::response(page),
        describe::quoting_page(last)
    );
    let is_answer = |url: Url| {
        urls::parameter(&url, "code").is_some()
            && urls::parameter(&url, "state").as_ref() == Some(&login.state)
    };
    if last.hops.iter().rev().nth(1).and_then(Response::location).is_some_and(is_answer) {
        let message = format!(
            "{after}, the authorization code was sent to {place} instead of the client's redirect \
             URI."
        );
        return Symptom::fail(ProblemKind::AnswerStaysOnServer, message, KEEP_LOCATION)
            .spec(spec::REDIRECTION_ENDPOINT);
    } else if page.is_not_found() {
        return dead_ends::unrouted_page(ProblemKind::LoginStops, message, page);
    }
    if login.has_declined_form {
        return Symptom::fail(
            ProblemKind::LoginStops,
            format!(
                "{message} This check stopped there, because no button on that page belongs \
                 to this login."
            ),
            "Do what the page asks for this account, such as signing out a device that is no \
             longer used. If one of its buttons does continue the login, use --login browser.",
        )
        .unless_explained();
    }
    let blocked_page = page.page().filter(|html| {
        page.is_success() && html.scripts_blocked_by().is_some() && html.forms.is_empty()
    });
    if let Some(blocked) = blocked_page.and_then(|html| assets::blocked(html, true)) {
        return Symptom { message: format!("{message} {}", blocked.message), ..blocked };
    }
    let known = withheld::origin(ProblemKind::LoginStops, &message, last)
        .or_else(|| cookie_cause(ProblemKind::LoginStops, login, &message));
    known.unwrap_or_else(|| Symptom::refusal(ProblemKind::LoginStops, message, last))
}

/// The problem, if the cookies show why the issuer has lost track of the login.
fn cookie_cause(kind: ProblemKind, login: &Login, message: &str) -> Option<Symptom> {
    let visits = || login.all(LoginStep::Visit);
    if let Some(cookie) = visits().flat_map(cookies::rejected).next() {
        return Some(
            Symptom { kind, message: format!("{message} {}", cookie.message), ..cookie }.failing(),
        );
    }
    withheld::cookie(kind, message, visits().last()?)
}

pub fn stopped_by_policy(login: &Login) -> Option<Symptom> {
    let (page, to) = login.stopped_by_policy()?;
    let is_to_client =
        login.returned().is_some_and(|answer| urls::up_to_path(&answer) == urls::up_to_path(&to));
    let message = format!(
        "The form at {} redirects to {}. The form-action in the page's Content-Security-Policy \
         forbids that redirect, so Chrome stops there.",
        urls::up_to_path(page),
        if is_to_client { "the client" } else { urls::up_to_path(&to) }
    );
    Some(
        Symptom::fail(ProblemKind::FormActionBlocksReturn, message, DROP_FORM_ACTION)
            .spec(spec::FORM_ACTION),
    )
}
