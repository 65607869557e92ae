//! Whether a response's status is the right one for its resource, and if not, who sent it.

mod absence;
mod doubts;
mod only_sso;
mod second_requests;
mod wrong;

pub use self::wrong::is_matrix_refusal;
use crate::evidence::Depth;
use crate::judging::{Aspect, Judgement, RuleId, StatusCheck, Subject};
use crate::resources::Resource;
use crate::rules::Rule;
use crate::rules::homeserver::client_api;

pub const STATUS: Rule = Rule {
    id: RuleId::Status,
    summary: "The URL returns the expected HTTP status.",
    description: "A document must return 200. An OAuth endpoint must respond to this check's \
                  harmless POST with a 4xx and an OAuth error (revocation may return 200, with any \
                  body). A page must not be empty, or return a 404, a 5xx, or a proxy's own 401 or \
                  403. whoami, sync, sliding sync, logout and refresh must reject a made-up token \
                  with 401 M_UNKNOWN_TOKEN; M_MISSING_TOKEN means that the Authorization header is \
                  being stripped. For authorization, it is a warning if a made-up path returns the \
                  same page. That endpoint is also sent a well-formed request for an unknown \
                  client, and it is only a warning if just the request without parameters fails. \
                  It is also a warning if account-management is the same page as its parent path, \
                  if the response for synapse-client is not from Synapse, if a proxy rejects the \
                  broken JSON that registration is checked with, or if Synapse's sync rejects a \
                  made-up token in other words than its whoami. That fails if only whoami delegates \
                  authentication, unless --login will try a real token. The finding says so \
                  if the response is from a login portal, a bot challenge, a client certificate \
                  requirement or a proxy's own error page. How serious a missing resource is \
                  depends on the profile. client-api stands for the routes that apps need before \
                  their first screen: pushrules, filter, keys/query, keys/upload and \
                  keys/device_signing/upload. Each must reject a made-up token, and another Matrix \
                  error than a 5xx is only a warning. Where SSO is the only login, sso-redirect \
                  fails if it redirects to a host that does not serve it, and synapse-client fails \
                  if no identity provider's callback reaches Synapse.",
    remedy: "Route the path to the service that handles it, with no login portal or bot challenge \
             in front of it.",
    spec: None,
    applies_to: |resource| resource.is_requested() || resource == Resource::ClientApi,
    depth: Depth::Discovery,
    check,
};

fn check(subject: Subject) -> Judgement {
    if subject.resource == Resource::ClientApi {
        return client_api::status(subject);
    } else if let Some(problem) = only_sso::judge(subject) {
        return Ok(vec![problem]);
    }
    let problem = match subject.standing()? {
        StatusCheck::Filtered => return Ok(vec![doubts::filtered(subject, subject.response()?)]),
        StatusCheck::Right => doubts::warning(subject, subject.response()?),
        StatusCheck::Unadvertised => Some(absence::unadvertised(subject)),
        StatusCheck::Absent(weight) => Some(absence::missing(subject, subject.exchange()?, weight)),
        StatusCheck::Wrong => {
            Some(wrong::response_problem(subject, subject.exchange()?, subject.response()?))
        }
        StatusCheck::TokenLeftBehind => Some(wrong::token_left_behind(subject.exchange()?)),
        StatusCheck::TokenStripped => Some(wrong::token_stripped()),
    };
    let second_request_problem = second_requests::judge(subject, problem.is_some());
    Ok(subject
        .problems(Aspect::Answer, problem)
        .into_iter()
        .chain(second_request_problem)
        .chain(doubts::tokens_checked_differently(subject))
        .collect())
}
