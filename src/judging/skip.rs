//! Why a rule could not look.

use super::RuleId;
use std::borrow::Cow;

use super::Id;
use crate::evidence::Exchange;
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
    /// The skip for a request that met a limit of this program or this machine.
    pub fn checked(&self) -> Result<&Self, Skip> {
        self.local_fault().map_or(Ok(self), |fault| Err(Skip::because(format!("{fault}."))))
    }
}

/// What was found in several parts. With nothing, a part that could not be judged makes it a skip.
pub fn all_or_skip<T>(
    parts: impl IntoIterator<Item = Result<Option<T>, Skip>>,
) -> Result<Vec<T>, Skip> {
    let (mut found, mut unjudged) = (Vec::new(), None);
    for part in parts {
        match part {
            Ok(own) => found.extend(own),
            Err(skip) => unjudged = unjudged.or(Some(skip)),
        }
    }
    unjudged.filter(|_| found.is_empty()).map_or(Ok(found), Err)
}
