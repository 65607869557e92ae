//! Where a client's walk through discovery ends, if it does not get through.

use url::Url;

use crate::judging::Aspect;
use crate::resources::Resource;

/// Why a model did not get through.
#[derive(Clone, Debug)]
pub enum DiscoveryEnd {
    Stops(Stop),
    /// The evidence cannot tell.
    Unknown(String),
    /// The library would ask for a URL that the run has not.
    Wants(Url),
}

#[derive(Clone, Debug)]
pub struct Stop {
    pub at: Resource,
    pub reason: String,
    /// Where the failing answer came from, which need not be where the rules looked.
    pub url: Option<Box<Url>>,
    /// What it minds of the response. `None` for what no rule looks at.
    pub aspect: Option<Aspect>,
}

pub fn stop(
    at: Resource,
    aspect: impl Into<Option<Aspect>>,
    reason: impl std::fmt::Display,
) -> DiscoveryEnd {
    DiscoveryEnd::Stops(Stop {
        at,
        reason: format!("{at} {reason}"),
        aspect: aspect.into(),
        url: None,
    })
}

impl DiscoveryEnd {
    pub fn met_at(self, url: &Url) -> Self {
        match self {
            Self::Stops(stop) => Self::Stops(Stop { url: Some(url.clone().into()), ..stop }),
            other => other,
        }
    }
}
