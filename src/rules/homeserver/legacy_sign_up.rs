//! Whether somebody without an account could sign up on a server that has no OAuth.

use crate::advice::spec;
use crate::base::text::{list, quote};
use crate::evidence::{
    Depth, Evidence, Exchange, Purpose, Response, SignUpStage, cors, sign_up_flows,
};
use crate::judging::{ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::{LegacyLogin, Versions};
use crate::rules::common::cors::{denied, preflight_problem};

pub fn check(subject: Subject) -> Symptoms {
    subject.at_depth(Depth::Register)?.of(Versions).document()?;
    let Some(exchange) = subject.evidence.exchange_for(&Purpose::LegacySignUp) else {
        subject.offers_oauth()?;
        return Err(Skip::because("On a server with OAuth, people sign up at the OAuth server."));
    };
    let seen = format!("An empty POST /register got {}", describe::outcome(exchange.checked()?));
    let symptom = match exchange.response() {
        Some(response) if let Some(flows) = sign_up_flows(response) => hidden_by_cors(
            subject, exchange,
        )
        .map_or_else(|| unfinishable(subject.evidence, flows), |symptom| Ok(Some(symptom)))?,
        Some(response) if response.status >= 500 => {
            Some(Symptom::refusal(ProblemKind::LegacySignUpFails, format!("{seen}."), exchange))
        }
        _ if exchange.tokens().is_some() => Some(Symptom::fail(
            ProblemKind::LegacySignUpFails,
            format!("{seen} and an access token, so the server made an account without any stage."),
            "Require user-interactive authentication for /register, and delete that account.",
        )),
        Some(response) if matches!(response.status, 401 | 403 | 405) || response.is_not_found() => {
            return Err(Skip::because(format!("Sign-up is closed. {seen}.")));
        }
        _ => {
            return Err(Skip::because(format!(
                "{seen}, so this check cannot tell whether sign-up is open."
            )));
        }
    };
    let cited =
        |symptom: Symptom| symptom.or_with_exchange(Some(exchange)).spec(spec::LEGACY_SIGN_UP);
    Ok(symptom.map(cited).into_iter().collect())
}

fn hidden_by_cors(subject: Subject, exchange: &Exchange) -> Option<Symptom> {
    let is_new = |rule| subject.failure_behind(LegacyLogin, rule).is_none();
    if let Some((hop, denial)) = cors::denials(exchange).next().filter(|_| is_new(RuleId::Cors)) {
        return Some(denied("The response to POST /register", hop, &denial));
    }
    let preflight = subject.evidence.exchange_for(&Purpose::LegacySignUpPreflight)?;
    let is_judged = is_new(RuleId::Preflight) && !preflight.could_not_be_checked();
    let symptom = preflight_problem(preflight, false).filter(|_| is_judged)?;
    let message = format!("Browsers may not send POST /register. {}", symptom.message);
    Some(Symptom { message, ..symptom })
}

/// The problem if no app can finish any of the flows, or a skip if that could not be tried.
fn unfinishable(
    evidence: &Evidence,
    mut flows: Vec<Vec<(&str, SignUpStage)>>,
) -> Result<Option<Symptom>, Skip> {
    for (name, stage) in flows.iter_mut().flatten() {
        let fallback = evidence.answer_to(&Purpose::SignUpFallback((*name).into()));
        if fallback.is_some_and(Response::is_not_found) {
            *stage = SignUpStage::Impossible;
        }
    }
    let worst_stage = |flow: &&Vec<_>| flow.iter().map(|(_, stage)| *stage).max();
    let Some(best_flow) = flows.iter().filter(|flow| !flow.is_empty()).min_by_key(worst_stage)
    else {
        return Ok(Some(Symptom::fail(
            ProblemKind::LegacySignUpFails,
            "POST /register asks for authentication, but lists no flow that has a stage.",
            "Offer a flow such as [\"m.login.dummy\"], or return 403 if sign-up is closed.",
        )));
    };
    let names_from = |least: SignUpStage| {
        list(best_flow.iter().filter(|(_, stage)| *stage >= least).map(|(name, _)| quote(name)))
    };
    match worst_stage(&best_flow) {
        Some(SignUpStage::Impossible) => Ok(Some(Symptom::fail(
            ProblemKind::LegacySignUpFails,
            format!(
                "Every flow of POST /register has a stage that no app can finish, such as {}.",
                names_from(SignUpStage::Impossible)
            ),
            "Send the stage's params (public_key for a captcha, policies for terms), serve the \
             fallback page of a custom stage, or offer a flow without that stage.",
        ))),
        Some(SignUpStage::External | SignUpStage::Custom) => Err(Skip::because(format!(
            "Sign-up is open, but it needs {}, which this check cannot try.",
            names_from(SignUpStage::External)
        ))),
        _ => Ok(None),
    }
}
