//! Logging in by password.

use super::{legacy, step};
use crate::advice::{Topic, spec};
use crate::evidence::LoginStep::{FirstWhoami, Redeem};
use crate::evidence::{Depth, Exchange, FaultKind, Flow};
use crate::judging::{Judgement, Problem, ProblemKind, Reach, RuleId, Subject, Symptom, describe};
use crate::resources::Resource::LegacyLogin;
use crate::rules::rule::Rule;

pub const ACCEPTS_PASSWORD: Rule = Rule {
    id: RuleId::AcceptsPassword,
    summary: "Password login returns a working access token.",
    description: "Needs --login password. Fails unless POST /login returns a token that whoami \
                  accepts, for the requested device and the user named in the response. CORS must \
                  allow browsers to read that response, and each app's own parser must accept it; \
                  one that does not stops only that app. A rejected password also fails, but is \
                  not counted as a fault of the deployment.",
    remedy: "Route POST /login to the service that handles GET /login, and read that service's \
             log.",
    spec: Some(spec::POST_LOGIN),
    applies_to: |resource| resource == LegacyLogin,
    depth: Depth::Login,
    check,
};

/// The errors that are about one account.
const ACCOUNT_ERRCODES: [&str; 5] =
    ["M_FORBIDDEN", "M_UNAUTHORIZED", "M_USER_DEACTIVATED", "M_USER_LOCKED", "M_USER_SUSPENDED"];

fn check(subject: Subject) -> Judgement {
    let login = legacy::by_password(subject)?;
    let exchange = step(login, Redeem)?;
    let problems = match login.tokens() {
        None => vec![refusal(exchange)],
        Some(_) if login.was_accepted(FirstWhoami) => legacy::faults_of_answer(subject, login),
        Some(_) => {
            let problem = legacy::rejected_token(subject, login)?.stops(Reach::Everyone);
            vec![problem.certain_if(!login.hit_local_limit())]
        }
    };
    Ok(problems
        .into_iter()
        .map(|problem| {
            problem
                .map(|symptom| symptom.or_with_exchange(Some(exchange)))
                .only_in(vec![Flow::Password])
        })
        .collect())
}

fn refusal(exchange: &Exchange) -> Problem {
    let (seen, answer) = (describe::outcome(exchange), exchange.response());
    let message = format!("POST /login with the password got {seen}.");
    match answer.and_then(|response| response.errcode()) {
        Some(code) if ACCOUNT_ERRCODES.contains(&code) && !exchange.has_server_failure() => {
            let message = format!(
                "The username or password was refused: the server returned {seen}. This is not necessarily a \
                 fault of the deployment."
            );
            Symptom::fail(
                ProblemKind::CredentialsRefused,
                message,
                "Check the account and its password.",
            )
            .unless_explained()
            .may_stop(Reach::Everyone)
        }
        _ if exchange.has_long_rate_limit() => {
            let message = format!("{message} This was the first login of this run.");
            let fix = "Wait for the limit to pass, and run the check again.";
            Symptom::fail(ProblemKind::PasswordLoginFails, message, fix)
                .spec(spec::RATE_LIMIT)
                .unless_explained()
                .may_stop(Reach::Everyone)
        }
        _ if exchange.ok_json().is_some() => Symptom::fail(
            ProblemKind::PasswordLoginFails,
            format!("{message} The response has no access_token."),
            ACCEPTS_PASSWORD.remedy,
        )
        .stops(Reach::Everyone),
        _ if exchange.fault.as_ref().is_some_and(|fault| {
            matches!(fault.kind, FaultKind::CarriesPassword | FaultKind::RedirectNotAllowed)
        }) =>
        {
            let is_followed =
                exchange.hops.last().is_some_and(|hop| matches!(hop.status, 307 | 308));
            let symptom = Symptom::fail(
                ProblemKind::PasswordLoginFails,
                message,
                "Serve POST /login without a redirect, or set base_url to the URL that serves it.",
            );
            symptom.settings(Topic::BaseUrl).stops(Reach::Everyone).certain_if(!is_followed)
        }
        _ => Symptom::refusal(ProblemKind::PasswordLoginFails, message, exchange)
            .stops(Reach::Everyone)
            .certain_if(!exchange.could_not_be_checked()),
    }
}
