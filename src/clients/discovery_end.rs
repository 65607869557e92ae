//! How a client's discovery ends when it does not succeed.

use url::Url;

use crate::judging::Aspect;
use crate::resources::Resource;

/// Why a client model did not finish discovery.
#[derive(Clone, Debug)]
pub enum DiscoveryEnd {
    Stops(Stop),
    /// The evidence cannot tell.
    Unknown(String),
    /// The library would request a URL that the run has not requested yet.
    NeedsUrl(Url),
}

#[derive(Clone, Debug)]
pub struct Stop {
    pub at: Resource,
    pub reason: String,
    /// The URL of the failing response, which may differ from the URL that the rules checked.
    pub url: Option<Box<Url>>,
    /// The part of the response that the client rejects. `None` if no rule checks that part.
    pub aspect: Option<Aspect>,
}

pub fn stop(
    at: Resource,
    aspect: impl Into<Option<Aspect>>,
    reason: impl std::fmt::Display,
) -> DiscoveryEnd {
    DiscoveryEnd::Stops(Stop {
        at,
        reason: format!("{} {reason}", at.title()),
        aspect: aspect.into(),
        url: None,
    })
}

impl DiscoveryEnd {
    pub fn with_url(self, url: &Url) -> Self {
        match self {
            Self::Stops(stop) => Self::Stops(Stop { url: Some(url.clone().into()), ..stop }),
            other => other,
        }
    }
}
