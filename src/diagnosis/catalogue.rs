//! The known failure signatures ("signs") in `causes/`: what each matches, and its cause and fix.

use std::sync::LazyLock;

use include_dir::{Dir, include_dir};
use serde::Deserialize;
use wildmatch::WildMatch;

use super::circumstance::Circumstance;
use super::unknown;
use crate::advice::Software;
use crate::advice::settings::{self, Settings};
use crate::base::files;
use crate::base::text::{list, quote};
use crate::judging::failure::{Failure, Party};
use crate::judging::{ProblemKind, Symptom};

static FILES: Dir = include_dir!("$CARGO_MANIFEST_DIR/causes");

/// The signs in the order in which they are tried: by file name, then from the top of the file.
pub static SIGNS: LazyLock<Vec<Sign>> = LazyLock::new(|| {
    #[derive(Deserialize)]
    struct File {
        sign: Vec<Sign>,
    }
    files::embedded::<File>(&FILES).flat_map(|file| file.sign).collect()
});

/// The signature of a known cause. A sign matches a failure if all of its conditions hold.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sign {
    pub id: String,
    /// The deployment shows this software.
    software: Option<Software>,
    by: Option<Party>,
    /// Globs of result ids.
    on: Vec<String>,
    /// An inclusive range of HTTP statuses.
    status: Option<[u16; 2]>,
    /// Part of the path that answered.
    at: Option<String>,
    /// Phrases that must all be in the response, in lower case. `|` separates alternatives.
    says: Vec<String>,
    /// The kinds of problem that the sign explains. If empty, the sign explains any failed request.
    problems: Vec<ProblemPattern>,
    /// The sign applies to every kind of problem, even one that a rule found in a successful
    /// response.
    any_problem: bool,
    when: Vec<Circumstance>,
    unless: Vec<Circumstance>,
    /// Findings with the same cause are shown as one. Empty if the sign only changes the fix.
    pub cause: String,
    /// `{fix}` in this text stands for the rule's own fix.
    pub fix: String,
    lines: Vec<Lines>,
    /// No setting fixes this cause, so the settings that the rule names are hidden.
    no_setting: bool,
    /// True if the mistake and its fix were reproduced on the real software, rather than only read
    /// about.
    pub run: bool,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(untagged)]
enum ProblemPattern {
    Kind(ProblemKind),
    WithStatus { kind: ProblemKind, status: u16 },
}

impl ProblemPattern {
    fn matches(self, found: ProblemKind, found_status: u16) -> bool {
        match self {
            Self::Kind(kind) => kind == found,
            Self::WithStatus { kind, status } => (kind, status) == (found, found_status),
        }
    }

    fn describe(self) -> String {
        match self {
            Self::Kind(kind) => kind.describe().into(),
            Self::WithStatus { kind, status } => format!("{} (status {status})", kind.describe()),
        }
    }
}

macro_rules! lines {
    ($($name:ident),* $(,)?) => {
        /// The constants of `advice::settings` that a sign can name.
        #[derive(Clone, Copy, Debug, Deserialize)]
        #[allow(non_camel_case_types, clippy::upper_case_acronyms, reason = "they are spelt as the constants are")]
        enum Lines { $($name),* }

        impl Lines {
            fn settings(self) -> Settings {
                match self { $(Self::$name => settings::$name),* }
            }
        }
    };
}

lines! {
    BASE_URL, BODY_SIZE, BOT_CHALLENGE, CLIENT_CERTIFICATE, DOT_PATHS, ERROR_PAGES, HEADER_BUFFER, ISSUER_LINK,
    PORTAL, PROXY_PROTOCOL, PUBLIC_BASE, ROUTE, UPSTREAM,
}

impl Sign {
    pub(super) fn matches(&self, failure: &Failure) -> bool {
        let status = failure.response.map_or(0, |response| response.status);
        let is_for_problem = if self.problems.is_empty() {
            self.any_problem || failure.symptom.is_refusal
        } else {
            self.problems.iter().any(|pattern| pattern.matches(failure.symptom.kind, status))
        };
        is_for_problem
            && self.status.is_none_or(|[from, to]| (from..=to).contains(&status))
            && self.by.is_none_or(|party| failure.party == Some(party))
            && self.at.as_ref().is_none_or(|part| failure.url.path().contains(part))
            && self.says.iter().all(|phrases| failure.says(phrases))
            && (self.on.is_empty()
                || self.on.iter().any(|glob| WildMatch::new(glob).matches(&failure.id.to_string())))
            && self.software.is_none_or(|software| failure.servers.contains(&software))
            && self.when.iter().all(|circumstance| circumstance.holds(failure))
            && !self.unless.iter().any(|circumstance| circumstance.holds(failure))
    }

    pub(super) fn apply(&'static self, failure: &Failure, symptom: &mut Symptom) {
        if !self.fix.contains("{fix}") || self.no_setting {
            symptom.settings.clear();
        }
        if self.fix.contains("{fix}") && symptom.fix.is_empty() {
            unknown::suggest_fix(failure, symptom);
        }
        let software = self.software.map_or("", Software::name);
        // The rule's fix is inserted last, so that nothing in it is taken for a placeholder.
        symptom.fix = failure
            .fill_placeholders(&self.fix)
            .replace("{software}", software)
            .replace("{fix}", &symptom.fix);
        symptom.cause =
            Some(failure.fill_placeholders(&self.cause)).filter(|cause| !cause.is_empty());
        symptom.sign = Some(&self.id);
        symptom.settings.extend(self.lines.iter().flat_map(|lines| lines.settings()));
    }

    /// The sign's conditions, in words.
    pub fn conditions(&self) -> String {
        let alternatives =
            |phrases: &String| phrases.split('|').map(quote).collect::<Vec<_>>().join(" or ");
        let status = |[from, to]: [u16; 2]| {
            if from == to {
                format!("the status is {from}")
            } else {
                format!("the status is from {from} to {to}")
            }
        };
        let mut conditions = Vec::from_iter(
            self.software.map(|software| format!("the deployment has {}", software.name())),
        );
        if !self.on.is_empty() {
            conditions.push(format!("the result is {}", self.on.join(" or ")));
        }
        if !self.problems.is_empty() {
            let problems = self.problems.iter().map(|pattern| pattern.describe());
            conditions.push(problems.collect::<Vec<_>>().join(", or "));
        }
        conditions.extend(self.by.map(|party| format!("{} responds", party.name())));
        conditions.extend(self.at.iter().map(|part| format!("the path contains {part}")));
        conditions.extend(self.status.map(status));
        if !self.says.is_empty() {
            conditions
                .push(format!("the response has {}", list(self.says.iter().map(alternatives))));
        }
        conditions.extend(self.when.iter().map(|circumstance| circumstance.describe().into()));
        conditions.extend(
            self.unless
                .iter()
                .map(|circumstance| format!("it is not true that {}", circumstance.describe())),
        );
        conditions.join("; ")
    }
}
