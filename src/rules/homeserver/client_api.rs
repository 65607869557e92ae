//! The routes that apps need before their first screen, as a made-up token finds them.

use crate::advice::{Topic, spec};
use crate::evidence::cors::{self, PreflightDenial};
use crate::evidence::{Depth, Exchange, Purpose, Response};
use crate::judging::{
    Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, all_or_skip, describe,
    is_right,
};
use crate::resources::ExpectedResponse;
use crate::resources::Resource::{ClientApi, Whoami};
use crate::resources::client_api::{ClientRoute, ROUTES, SEND_MESSAGE};
use crate::rules::Rule;
use crate::rules::common::cors::{denied, preflight_problem};
use crate::rules::common::status::is_matrix_refusal;

pub const METHODS: Rule = Rule {
    id: RuleId::Methods,
    summary: "A PUT request reaches the homeserver, from a browser too.",
    description: "Apps send messages and store settings with PUT. The check sends one with a \
                  made-up token, to a room that cannot exist. Fails if the response is not the \
                  homeserver's own error, or if the CORS preflight does not allow the request.",
    remedy: "Allow GET, POST, PUT, DELETE and OPTIONS for all of /_matrix/client in the proxy and \
             in any firewall.",
    spec: Some(spec::SEND_EVENT),
    applies_to: |resource| resource == ClientApi,
    depth: Depth::Discovery,
    check: methods,
};

pub const CORRECT_THE_ROUTE: &str = "Find the proxy's rule that matches this path, and make it \
                                     lead to the homeserver, or to a worker that serves the path.";

pub const WAIT_FOR_RATE_LIMIT: &str = "A rate limit keeps this check from testing the path. Run \
                                       it again later, and raise the limit if that does not help.";

pub fn status(subject: Subject) -> Judgement {
    all_or_skip(ROUTES.iter().map(|route| {
        let exchange = exchange_for(subject, route)?;
        Ok((!refuses_token(exchange)).then(|| wrong_status(route, exchange)))
    }))
}

pub fn cors(subject: Subject) -> Judgement {
    each_working_route(subject, |route, exchange| {
        let Some((hop, denial)) = cors::denials(exchange).next() else { return Ok(None) };
        ensure_whoami_passes(subject, RuleId::Cors)?;
        let name = format!("The response to {}", describe::method_and_path(&exchange.request));
        Ok(Some(denied(&name, hop, &denial).with_exchange(Some(exchange))).map(in_browsers(route)))
    })
}

pub fn preflight(subject: Subject) -> Judgement {
    each_working_route(subject, |route, exchange| {
        let sent = subject.evidence.exchange_for(&Purpose::ClientRoutePreflight(route.path));
        let Some(sent) = sent else { return Ok(None) };
        let Some(symptom) = preflight_problem(unless_limited(sent)?, true) else { return Ok(None) };
        ensure_whoami_passes(subject, RuleId::Preflight)?;
        let request = describe::method_and_path(&exchange.request);
        let message = format!("Browsers may not send {request}. {}", symptom.message);
        Ok(Some(Symptom { message, ..symptom }).map(in_browsers(route)))
    })
}

fn methods(subject: Subject) -> Judgement {
    let exchange = unless_limited(exchange_for(subject, &SEND_MESSAGE)?)?;
    let is_from_homeserver = exchange
        .response()
        .is_some_and(|response| response.errcode().is_some() && response.status != 405);
    if !is_from_homeserver {
        let mut others = ROUTES.iter().filter_map(|route| exchange_for(subject, route).ok());
        if others.any(|other| !refuses_token(other) && fail_alike(other, exchange)) {
            return Err(Skip::blocked_by(ClientApi, RuleId::Status));
        }
        return Ok(Reach::Nobody.stopped_by([blocked_put(exchange)]));
    }
    let preflight = subject
        .evidence
        .exchange_for(&Purpose::ClientRoutePreflight(SEND_MESSAGE.path))
        .ok_or(Skip::because("No CORS preflight request was sent."))?;
    let Some(symptom) = preflight_problem(unless_limited(preflight)?, true) else {
        return Ok(Vec::new());
    };
    let is_about_method = preflight.response().is_some_and(|response| {
        let outcome = cors::check_preflight(&preflight.request, response);
        matches!(outcome, Err(PreflightDenial::MethodNotAllowed(_)))
    });
    let mut fix = symptom.fix.clone();
    if is_about_method {
        fix = "Respond to OPTIONS requests with Access-Control-Allow-Methods: GET, POST, PUT, \
               DELETE, OPTIONS."
            .into();
    } else {
        ensure_whoami_passes(subject, RuleId::Preflight)?;
        if let Some(finding) = subject.failure_behind(ClientApi, RuleId::Preflight) {
            return Err(Skip::behind(finding));
        }
    }
    let message = format!("Browsers may not send a PUT request. {}", symptom.message);
    let symptom = Symptom { kind: ProblemKind::PutForbiddenByCors, message, fix, ..symptom };
    Ok(Reach::Nobody.stopped_by([symptom.spec(spec::PREFLIGHT)]))
}

fn blocked_put(exchange: &Exchange) -> Symptom {
    let symptom = Symptom::refusal(ProblemKind::PutFails, not_refused(exchange), exchange);
    match exchange.response() {
        Some(response) if response.is_not_found() && response.status != 405 => {
            Symptom { fix: CORRECT_THE_ROUTE.into(), ..symptom }
        }
        Some(response) if response.status >= 500 && response.status != 501 => symptom,
        _ => Symptom { fix: METHODS.remedy.into(), ..symptom },
    }
}

/// The route's exchange, unless it only repeats a failure of `whoami`, which stops every app.
fn exchange_for<'a>(subject: Subject<'a>, route: &ClientRoute) -> Result<&'a Exchange, Skip> {
    subject.real_homeserver()?;
    let whoami = subject.of(Whoami).exchange()?;
    let exchange = subject
        .evidence
        .exchange_for(&Purpose::ClientRoute(route.path))
        .ok_or(Skip::because("This route was not requested."))?;
    if fail_alike(exchange, whoami) {
        ensure_whoami_passes(subject, RuleId::Status)?;
    }
    exchange.checked()
}

fn ensure_whoami_passes(subject: Subject, rule: RuleId) -> Result<(), Skip> {
    subject.failure_behind(Whoami, rule).map_or(Ok(()), |finding| Err(Skip::behind(finding)))
}

fn unless_limited(exchange: &Exchange) -> Result<&Exchange, Skip> {
    if exchange.checked()?.could_not_be_checked() {
        return Err(Skip::because(format!(
            "{} got {}, so this check cannot tell whether it works.",
            describe::method_and_path(&exchange.request),
            describe::outcome(exchange)
        )));
    }
    Ok(exchange)
}

/// Compares only the first responses, since a redirect affects a GET and a POST differently.
fn fail_alike(one: &Exchange, other: &Exchange) -> bool {
    let [one, other] = [one, other].map(|exchange| {
        exchange.hops.first().map(|response| (response.status, response.errcode()))
    });
    one == other
}

fn refuses_token(exchange: &Exchange) -> bool {
    let is_refusal = |response| is_right(ExpectedResponse::TokenRefused, exchange, response);
    exchange.response().is_some_and(is_refusal)
}

fn wrong_status(route: &ClientRoute, exchange: &Exchange) -> Problem {
    let symptom = Symptom::refusal(ProblemKind::ClientRouteFails, not_refused(exchange), exchange)
        .spec(route.spec);
    let with_fix = |fix: &str| Symptom { fix: fix.into(), ..symptom.clone() };
    let Some(response) = exchange.response() else { return symptom.stops_apps(route.stopped_apps) };
    let (symptom, is_certain) = match response {
        _ if response.status == 429 => (with_fix(WAIT_FOR_RATE_LIMIT).warn_if(true), false),
        _ if response.errcode() == Some("M_MISSING_TOKEN") => {
            let fix = "Make the proxy forward the Authorization header for this path too.";
            (with_fix(fix).settings(Topic::AuthorizationHeader), true)
        }
        _ if response.is_unrecognized() => {
            let fix = format!(
                "{CORRECT_THE_ROUTE} If it already does, the homeserver lacks this endpoint."
            );
            (with_fix(&fix).warn_if(true), true)
        }
        _ if is_matrix_refusal(response) || is_json_success(response) => {
            (with_fix("Return 401 M_UNKNOWN_TOKEN for an unknown token.").warn_if(true), false)
        }
        _ if response.is_synapse_404_page() => {
            let fix = format!(
                "{CORRECT_THE_ROUTE} The page is Synapse's own, so that rule either changes the \
                 path or leads to a listener without the client resource."
            );
            (with_fix(&fix), true)
        }
        _ if response.is_not_found() || response.is_success() => {
            (with_fix(CORRECT_THE_ROUTE), true)
        }
        _ => (symptom, true),
    };
    symptom.stops_apps(route.stopped_apps).certain_if(is_certain)
}

fn not_refused(exchange: &Exchange) -> String {
    format!(
        "{} should refuse a made-up token with 401 M_UNKNOWN_TOKEN, but it got {}.",
        describe::method_and_path(&exchange.request),
        describe::outcome(exchange)
    )
}

fn is_json_success(response: &Response) -> bool {
    response.is_success() && response.object().is_some()
}

fn each_working_route(
    subject: Subject,
    judge: impl Fn(&ClientRoute, &Exchange) -> Result<Option<Problem>, Skip>,
) -> Judgement {
    all_or_skip(ROUTES.iter().map(|route| {
        let exchange = exchange_for(subject, route)?;
        if !refuses_token(exchange) {
            return Err(Skip::blocked_by(ClientApi, RuleId::Status));
        }
        judge(route, exchange)
    }))
}

fn in_browsers(route: &ClientRoute) -> impl Fn(Symptom) -> Problem {
    |symptom| symptom.stops_apps(route.stopped_apps).in_browsers()
}
