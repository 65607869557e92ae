//! Why a rule was skipped.

use super::RuleId;
use std::borrow::Cow;

use super::Id;
use crate::evidence::{Exchange, FaultKind};
use crate::resources::Resource;

#[derive(Clone, Debug)]
pub struct Skip {
    pub reason: Cow<'static, str>,
    pub blocked_by: Option<Id>,
}

impl Skip {
    pub fn because(reason: impl Into<Cow<'static, str>>) -> Self {
        Self { reason: reason.into(), blocked_by: None }
    }

    pub fn blocked_by(resource: Resource, rule: RuleId) -> Self {
        Self::behind(Id { resource, rule })
    }

    pub fn behind(id: Id) -> Self {
        Self { reason: format!("Blocked by {id}.").into(), blocked_by: Some(id) }
    }
}

impl Exchange {
    /// Skips a request that ran into a limit of this program or this machine.
    pub fn checked(&self) -> Result<&Self, Skip> {
        self.local_fault().map_or(Ok(self), |fault| Err(Skip::because(format!("{fault}."))))
    }

    /// Skips a request that failed because of this machine, which is never a finding.
    pub fn unless_machine_failed(&self) -> Result<&Self, Skip> {
        let has_failed =
            self.fault.as_ref().is_some_and(|fault| matches!(fault.kind, FaultKind::Machine(_)));
        if has_failed { self.checked() } else { Ok(self) }
    }

    /// Skips a request that failed without some of its cookies, which a browser might have kept.
    pub fn unless_cookies_were_dropped(&self) -> Result<&Self, Skip> {
        let has_failed = self
            .fault
            .as_ref()
            .is_some_and(|fault| matches!(fault.kind, FaultKind::TooManyCookies));
        if has_failed { self.checked() } else { Ok(self) }
    }
}

/// Collects what was found in several parts. If nothing was found and a part was skipped, returns
/// the first skip.
pub fn all_or_skip<T>(
    parts: impl IntoIterator<Item = Result<Option<T>, Skip>>,
) -> Result<Vec<T>, Skip> {
    let (mut found, mut first_skip) = (Vec::new(), None);
    for part in parts {
        match part {
            Ok(item) => found.extend(item),
            Err(skip) => first_skip = first_skip.or(Some(skip)),
        }
    }
    match first_skip {
        Some(skip) if found.is_empty() => Err(skip),
        _ => Ok(found),
    }
}
