//! Whether a response's status is the right one for its resource, and if not, who sent it.

mod absence;
mod doubts;
mod wrong;

use crate::evidence::Depth;
use crate::judging::{Aspect, Standing, Subject, Symptoms};
use crate::resources::{Offer, Resource};
use crate::rules::Rule;

pub const STATUS: Rule = Rule {
    id: "status",
    summary: "The status is the right one for the resource.",
    description: "A document must answer 200. An OAuth endpoint must answer the probe's harmless \
                  POST with an OAuth error and a 4xx (revocation may say 200, with any body). A \
                  page must not be a 404, a 5xx, empty, or a proxy's own 401 or 403; authorization \
                  warns if a made-up path gets the same page. whoami, logout and refresh must \
                  refuse a made-up token with 401 M_UNKNOWN_TOKEN; M_MISSING_TOKEN shows that the \
                  Authorization header is stripped. The finding names a login portal, a bot \
                  challenge, a demand for a client certificate or a proxy's own error page. What \
                  a missing resource means depends on the profile.",
    remedy: "Route the path to the service that owns it, with no login or challenge in front.",
    spec: None,
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| Ok(subject.problems(Aspect::Answer, check(subject)?)),
};

fn check(subject: Subject) -> Symptoms {
    let resource = subject.resource;
    let problem = match subject.standing()? {
        Standing::Right => doubts::about(subject, subject.response()?),
        Standing::Unadvertised => Some(absence::unadvertised(subject)),
        Standing::Absent(weight) => Some(absence::missing(subject, subject.exchange()?, weight)),
        Standing::Wrong => Some(wrong::answer(subject, subject.exchange()?, subject.response()?)),
        Standing::TokenLeftBehind => Some(wrong::token_left_behind(subject.exchange()?)),
        Standing::TokenStripped => Some(wrong::token_stripped()),
    };
    let twin = wrong::twin(subject)
        .filter(|_| problem.is_none() || resource.entry().offer != Offer::Always);
    Ok(problem.into_iter().chain(twin).collect())
}
