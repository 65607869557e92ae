//! The revocation endpoint, as a registered client uses it.

use crate::evidence::{Depth, Purpose};
use crate::judging::{ProblemKind, Reach, RuleId, Symptom, describe};
use crate::resources::Resource::Revocation;
use crate::rules::Rule;
use crate::rules::registration::required_exchange;

pub const UNKNOWN_TOKEN: Rule = Rule {
    id: RuleId::UnknownToken,
    summary: "Revoking an unknown token succeeds.",
    description: "Warns when a registered client revokes an unknown token and the response is not \
                  200. Clients whose token has expired could then not log out cleanly.",
    remedy: "Return 200 when the token is unknown or already revoked.",
    spec: None,
    applies_to: |resource| resource == Revocation,
    depth: Depth::Register,
    check: |subject| {
        let exchange = required_exchange(subject, &Purpose::RevokeUnknown)?;
        if exchange.response().is_some_and(|response| response.status == 200) {
            return Ok(Vec::new());
        }
        let message = format!(
            "A request to revoke an unknown token got {}, instead of 200.",
            describe::outcome(exchange)
        );
        let symptom =
            Symptom::warn(ProblemKind::UnknownTokenNotRevoked, message, UNKNOWN_TOKEN.remedy)
                .with_exchange(Some(exchange));
        Ok(vec![symptom.stops(Reach::Nobody)])
    },
};
