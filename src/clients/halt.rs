//! Where a client's walk through discovery ends, if it does not get through.

use url::Url;

use crate::resources::Resource;

/// Why a model did not get through.
#[derive(Clone, Debug)]
pub enum Halt {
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
    /// The rules on that resource that may explain it, the likeliest first.
    pub rules: &'static [&'static str],
}

pub fn stop(at: Resource, rules: &'static [&'static str], reason: impl std::fmt::Display) -> Halt {
    Halt::Stops(Stop { at, reason: format!("{at} {reason}"), rules, url: None })
}

impl Halt {
    pub fn met_at(self, url: &Url) -> Self {
        match self {
            Self::Stops(stop) => Self::Stops(Stop { url: Some(url.clone().into()), ..stop }),
            other => other,
        }
    }
}
