//! Whether an authorization code is of use to anyone but its own client, once.

use super::{extra_login, step};
use crate::advice::spec;
use crate::evidence::{Depth, Exchange, LoginPurpose, LoginStep, Response};
use crate::judging::{
    ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms, all_or_skip, describe,
};
use crate::resources::Resource;
use crate::resources::Resource::Token;
use crate::rules::{Rule, conformance};

pub const GUARDS_CODES: Rule = Rule {
    id: RuleId::GuardsCodes,
    summary: "An authorization code works only once, and only with its PKCE verifier.",
    description: "Needs --login form. Fails if an authorization code works twice, or an unused \
                  code works with the wrong PKCE verifier. Anyone who sees a code could then take \
                  over the login. On device-authorization, with --conformance: fails if a device \
                  code works twice, for another client, or after the user has denied the request.",
    remedy: "Compare the PKCE verifier's hash with the code_challenge, and reject any code that \
             has already been used.",
    spec: Some(spec::PKCE),
    applies_to: |resource| matches!(resource, Token | Resource::DeviceAuthorization),
    depth: Depth::Login,
    check: |subject| match subject.resource {
        Token => Ok(Reach::Nobody.stopped_by(check(subject)?)),
        _ => conformance::check(subject, GUARDS_CODES.id),
    },
};

fn check(subject: Subject) -> Symptoms {
    let if_accepted = |purpose, attempt, problem: Symptom| -> Result<Option<Symptom>, Skip> {
        let login = extra_login(subject, purpose)?;
        if login.answer("code").is_none()
            || attempt == LoginStep::Replay && login.tokens().is_none()
        {
            return Err(Skip::because("The login needed for this rule did not complete."));
        }
        let exchange: &Exchange = step(login, attempt)?;
        match exchange.tokens() {
            Some(_) => Ok(Some(problem.with_exchange(Some(exchange)))),
            None if exchange.response().is_some_and(is_refusal) => Ok(None),
            None => Err(Skip::because(format!(
                "The token request got {}, which is inconclusive.",
                describe::outcome(exchange)
            ))),
        }
    };
    let any_verifier = Symptom::fail(
        ProblemKind::WrongVerifierAccepted,
        "The token endpoint issued tokens for an authorization code sent with the wrong PKCE \
         verifier.",
        "Compare the verifier's hash with the authorization request's code_challenge.",
    );
    let twice = Symptom::fail(
        ProblemKind::CodeWorksTwice,
        "The token endpoint issued tokens twice for the same authorization code.",
        "Reject an authorization code that has already been used.",
    );
    let judged = [
        if_accepted(LoginPurpose::WrongVerifier, LoginStep::WrongVerifier, any_verifier),
        if_accepted(
            LoginPurpose::Replay,
            LoginStep::Replay,
            twice.spec(spec::AUTHORIZATION_RESPONSE),
        ),
    ];
    all_or_skip(judged)
}

fn is_refusal(answer: &Response) -> bool {
    matches!(answer.status, 400..=428 | 430..500)
        && !answer.is_bare_refusal()
        && !answer.is_proxy_error_page()
}
