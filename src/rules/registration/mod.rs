//! Rules on registering clients, for `--register`.

pub mod accepts;
pub mod rejects;

use crate::evidence::{Depth, Exchange, Purpose};
use crate::judging::{RuleId, Skip, Subject};
use crate::resources::Resource::Registration;

/// The exchange that `--register` made for `purpose`, or the reason why it was not sent.
pub fn required_exchange<'a>(
    subject: Subject<'a>,
    purpose: &Purpose,
) -> Result<&'a Exchange, Skip> {
    subject.at_depth(Depth::Register)?.obstacle().map_or(Ok(()), Err)?;
    let exchange = subject.evidence.exchange_for(purpose).ok_or_else(|| {
        let blocked = subject.of(Registration).obstacle();
        blocked.unwrap_or(Skip::blocked_by(Registration, RuleId::AcceptsWeb))
    })?;
    exchange.unless_cookies_were_dropped()
}
