//! The URL with which a login comes back to its client.

use url::Url;

use super::pages;
use crate::advice::{KEEP_LOCATION, Topic, spec};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{Evidence, ISS_PARAMETER_SUPPORTED, Login};
use crate::judging::{Problem, ProblemKind, Reach, Symptom};
use crate::rules::issuer::identifier;

/// The problem if the answer is not the redirect URI with parameters added, so that the client gets
/// nothing that it can read.
pub fn misdirected(login: &Login, answer: &Url) -> Option<Problem> {
    let asked = Url::parse(&login.redirect_uri).ok()?;
    let has_second_question_mark = asked
        .query()
        .zip(answer.query())
        .is_some_and(|(query, whole)| whole.starts_with(&format!("{query}?")));
    let problem = if urls::up_to_path(answer) != urls::up_to_path(&asked) {
        let message = format!(
            "The login redirects to {} instead of the requested redirect URI.",
            quote(urls::up_to_path(answer))
        );
        Symptom::fail(ProblemKind::AnswerMisdirected, message, KEEP_LOCATION).stops(Reach::Everyone)
    } else if has_second_question_mark {
        let message = "The redirect back to the client adds a second ? to the redirect URI's \
                       query, so the client cannot read the code and state.";
        Symptom::fail(
            ProblemKind::SecondQuestionMark,
            message,
            "Append the response parameters with & when the redirect URI already has a query.",
        )
        .stops(Reach::Everyone)
        .only_in(vec![login.flow()])
    } else {
        return None;
    };
    Some(problem.map(|symptom| symptom.spec(spec::REDIRECTION_ENDPOINT)))
}

fn lost_query(login: &Login, answer: &Url) -> Option<Problem> {
    let asked = Url::parse(&login.redirect_uri).ok()?;
    let is_kept = asked.query_pairs().all(|pair| answer.query_pairs().any(|other| other == pair));
    if is_kept {
        return None;
    }
    let symptom = Symptom::fail(
        ProblemKind::RedirectQueryLost,
        "The redirect back to the client drops the redirect URI's own query parameters.",
        "Keep the redirect URI's query, and append the response parameters to it.",
    );
    Some(
        symptom
            .spec(spec::REDIRECTION_ENDPOINT)
            .may_stop(Reach::Everyone)
            .only_in(vec![login.flow()]),
    )
}

pub fn stopped_by_policy(login: &Login, answer: &Url) -> Option<Problem> {
    let problem = pages::stopped_by_policy(login)?.stops(Reach::Everyone);
    // An issuer may give other apps a link, which the policy does not bind.
    let is_on_return = urls::up_to_path(&login.stopped_by_policy()?.1) == urls::up_to_path(answer);
    Some(if is_on_return { problem.only_in(vec![login.flow()]) } else { problem })
}

/// The problems of an answer that has a code.
pub fn faults(evidence: &Evidence, login: &Login, answer: &Url) -> Vec<Problem> {
    let mut problems = Vec::from_iter(stopped_by_policy(login, answer));
    let wants_fragment = login.start.is_some_and(|start| start.response_mode == Some("fragment"));
    if answer.query_pairs().any(|(name, _)| name == "code") == wants_fragment {
        let [asked, seen] =
            if wants_fragment { ["fragment", "query"] } else { ["query", "fragment"] };
        let message = format!(
            "The client requested the authorization code in the URL's {asked}, but it was \
             returned in the {seen}."
        );
        problems.push(
            Symptom::fail(
                ProblemKind::WrongResponseMode,
                message,
                "Keep the request's response_mode through the whole login.",
            )
            .may_stop(Reach::Everyone),
        );
    }
    if !login.has_matching_state() {
        let seen = if login.answer("state").is_some() {
            "a different state parameter from the one that was sent"
        } else {
            "no state parameter"
        };
        let symptom = Symptom::fail(
            ProblemKind::WrongState,
            format!("The redirect back to the client has {seen}, so clients reject it."),
            "Return the authorization request's state parameter unchanged.",
        );
        problems.push(symptom.spec(spec::AUTHORIZATION_RESPONSE).stops(Reach::Everyone));
    }
    problems.extend(lost_query(login, answer));
    problems.extend(
        wrong_issuer(evidence, login)
            .map(|problem| problem.map(|symptom| symptom.spec(spec::ISSUER_IN_RESPONSE))),
    );
    problems
}

fn wrong_issuer(evidence: &Evidence, login: &Login) -> Option<Problem> {
    let Some(iss) = login.answer("iss") else {
        if !evidence.promises_iss() {
            return None;
        }
        let message = format!(
            "The redirect back to the client has no iss parameter, although the metadata \
             advertises {ISS_PARAMETER_SUPPORTED}. Clients that honour this field must reject the \
             response."
        );
        return Some(
            Symptom::fail(
                ProblemKind::MissingIss,
                message,
                "Add iss to the authorization response, or stop advertising it in the metadata.",
            )
            .stops(Reach::Nobody),
        );
    };
    let (_, issuer) = evidence.issuer().filter(|(_, issuer)| iss != issuer.0)?;
    let message = format!(
        "The redirect back to the client has the iss {}, which differs from the metadata's \
         issuer, {}, by {}.",
        quote(&iss),
        quote(issuer.0),
        identifier::difference(issuer.0, &iss)
    );
    Some(
        Symptom::fail(
            ProblemKind::WrongIss,
            message,
            "Use exactly the same string for iss and for the metadata's issuer.",
        )
        .settings(Topic::Issuer)
        .may_stop(Reach::Everyone),
    )
}
