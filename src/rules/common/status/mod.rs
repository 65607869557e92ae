//! Whether a response's status is the right one for its resource, and if not, who sent it.

mod absence;
mod doubts;
mod second_requests;
mod wrong;

use crate::evidence::Depth;
use crate::judging::{Aspect, Judgement, RuleId, StatusCheck, Subject};
use crate::resources::Resource;
use crate::rules::Rule;

pub const STATUS: Rule = Rule {
    id: RuleId::Status,
    summary: "The status is the right one for the resource.",
    description: "A document must answer 200. An OAuth endpoint must answer the probe's harmless \
                  POST with an OAuth error and a 4xx (revocation may say 200, with any body). A \
                  page must not be a 404, a 5xx, empty, or a proxy's own 401 or 403; authorization \
                  warns if a made-up path gets the same page. It is also sent a well-formed \
                  request for an unknown client, and only warns if just the other one is answered \
                  badly. whoami, sync, sliding sync, logout and refresh must refuse a made-up \
                  token with 401 M_UNKNOWN_TOKEN; M_MISSING_TOKEN shows that the Authorization \
                  header is stripped. The finding names a login portal, a bot challenge, a demand \
                  for a client certificate or a proxy's own error page. account-management warns \
                  if it is the same page as its folder, and synapse-client unless Synapse answers \
                  it. What a missing resource means depends on the profile.",
    remedy: "Route the path to the service that owns it, with no login or challenge in front.",
    spec: None,
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check,
};

fn check(subject: Subject) -> Judgement {
    let problem = match subject.standing()? {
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
        .collect())
}
