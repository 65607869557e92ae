//! The known failure signatures ("signs") in `causes/`, and which of them explain a failure.

use std::cmp::Reverse;
use std::sync::LazyLock;

use include_dir::{Dir, include_dir};
use serde::Deserialize;
use wildmatch::WildMatch;

use super::conditions::Conditions;
use crate::advice::Topic;
use crate::base::files;
use crate::judging::failure::Failure;

static FILES: Dir = include_dir!("$CARGO_MANIFEST_DIR/causes");

pub static SIGNS: LazyLock<Vec<Sign>> = LazyLock::new(|| {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct File {
        sign: Vec<Sign>,
    }
    let mut signs: Vec<_> = files::embedded::<File>(&FILES).flat_map(|file| file.sign).collect();
    for index in 0..signs.len() {
        let confirmed = signs
            .iter()
            .flat_map(|sign| sign.candidates.iter().chain([sign]))
            .find(|entry| entry.id == signs[index].confirms);
        if let Some(Sign { cause, check, fix, lines, .. }) = confirmed {
            let texts = (cause.clone(), check.clone(), fix.clone(), lines.clone());
            let sign = &mut signs[index];
            (sign.cause, sign.check, sign.fix, sign.lines) = texts;
        }
    }
    signs
});

/// A sign has a cause and its fix, or candidates, or only a fix. A candidate is a sign with a
/// cause and a check, whose conditions add to those of its parent.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sign {
    pub id: String,
    #[serde(flatten)]
    pub conditions: Conditions,
    /// Globs of the signs that take this one's place where they match too.
    pub broader_than: Vec<String>,
    /// Findings with the same cause are shown as one.
    pub cause: String,
    /// How to tell quickly whether this is the cause.
    pub check: String,
    /// `{fix}` in this text stands for the rule's own fix.
    pub fix: String,
    pub lines: Vec<Topic>,
    /// No setting fixes this cause, so the settings that the rule names are hidden.
    pub no_setting: bool,
    /// True if the mistake and its fix were reproduced on the real software, rather than only read
    /// about.
    pub run: bool,
    /// The possible causes, likeliest first.
    #[serde(rename = "candidate")]
    pub candidates: Vec<Sign>,
    /// A sentence that is true whichever candidate is the cause.
    pub seen: String,
    /// The log that tells the candidates apart.
    pub log: String,
    /// `log` names something that `--log` cannot read, such as an identity provider's log.
    pub log_is_unsupported: bool,
    /// The sign or candidate whose cause, check, fix and lines this sign for a log takes over.
    pub confirms: String,
    /// Entries that a sign for a log matches, as the software writes them.
    pub examples: Vec<String>,
}

impl Sign {
    fn matches(&self, failure: &Failure) -> bool {
        self.conditions.in_log.is_none() && self.conditions.apply_to(failure) && self.fits(failure)
    }

    /// Signs that have the same cause have the same id here.
    pub(super) fn cause_id(&self) -> &str {
        if self.confirms.is_empty() { &self.id } else { &self.confirms }
    }

    pub(super) fn fits(&self, failure: &Failure) -> bool {
        self.conditions.hold(failure)
            && (self.candidates.is_empty() || self.possible_causes(failure).next().is_some())
    }

    /// The sign itself if it has a cause, or else those of its candidates that fit the failure.
    pub(super) fn possible_causes<'a>(
        &'a self,
        failure: &Failure,
    ) -> impl Iterator<Item = &'a Sign> {
        let own = Some(self).filter(|sign| !sign.cause.is_empty());
        let fitting = self.candidates.iter().filter(|candidate| candidate.conditions.hold(failure));
        own.into_iter().chain(fitting)
    }

    pub(super) fn is_broader_than(&self, other: &Self) -> bool {
        let names = |one: &Self, other: &Self| {
            one.broader_than.iter().any(|glob| WildMatch::new(glob).matches(&other.id))
        };
        names(self, other) && !names(other, self)
    }

    /// Whether `id` is that of the sign or of one of its candidates.
    pub fn has_id(&self, id: &str) -> bool {
        self.id == id || self.candidates.iter().any(|candidate| candidate.id == id)
    }
}

/// The most specific of the `signs` that match, whatever their order. Several are a tie.
pub fn best_matches<'a>(
    signs: impl IntoIterator<Item = &'a Sign>,
    failure: &Failure,
) -> Vec<&'a Sign> {
    let matching: Vec<_> = signs.into_iter().filter(|sign| sign.matches(failure)).collect();
    let preferences: [&dyn Fn(&Sign) -> bool; 3] = [
        &|sign| !matching.iter().any(|other| sign.is_broader_than(other)),
        &|sign| sign.possible_causes(failure).next().is_some(),
        &|sign| sign.conditions.software.is_some(),
    ];
    let mut best = matching.clone();
    for is_preferred in preferences {
        if best.iter().any(|sign| is_preferred(sign)) {
            best.retain(|sign| is_preferred(sign));
        }
    }
    best.sort_by_cached_key(|sign| {
        (sign.cause.is_empty(), Reverse(sign.conditions.describe().len()), &sign.id)
    });
    best
}
