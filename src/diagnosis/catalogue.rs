//! The signs in `causes/`: what each matches, and the cause and the fix that it gives.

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

/// In the order in which they are tried: by the name of the file, then from its top.
pub static SIGNS: LazyLock<Vec<Sign>> = LazyLock::new(|| {
    #[derive(Deserialize)]
    struct File {
        sign: Vec<Sign>,
    }
    files::embedded::<File>(&FILES).flat_map(|file| file.sign).collect()
});

/// Every condition that it states has to hold.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sign {
    pub id: String,
    /// The deployment shows this software.
    software: Option<Software>,
    by: Option<Party>,
    /// Globs of result ids.
    on: Vec<String>,
    /// From and to.
    status: Option<[u16; 2]>,
    /// Part of the path that answered.
    at: Option<String>,
    /// Each is in the server's words, in lower case. A bar parts alternatives.
    says: Vec<String>,
    /// The kinds of problem that it explains. Without them, it explains any request that went wrong.
    problems: Vec<ProblemPattern>,
    /// It applies to every kind of problem, also to one that a rule has found in a good response.
    any_problem: bool,
    when: Vec<Circumstance>,
    unless: Vec<Circumstance>,
    /// Findings with the same one are shown as one. Empty where the sign only changes the fix.
    pub cause: String,
    /// `{fix}` stands for the rule's own.
    pub fix: String,
    lines: Vec<Lines>,
    /// No setting cures it, so none that the rule names is shown.
    no_setting: bool,
    /// The mistake was made on the real software, and the fix undoes it. Otherwise it was read.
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
    pub(super) fn fits(&self, failure: &Failure) -> bool {
        let status = failure.answer.map_or(0, |own| own.status);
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
            && self.software.is_none_or(|own| failure.servers.contains(&own))
            && self.when.iter().all(|own| own.holds(failure))
            && !self.unless.iter().any(|own| own.holds(failure))
    }

    pub(super) fn apply(&'static self, failure: &Failure, symptom: &mut Symptom) {
        if !self.fix.contains("{fix}") || self.no_setting {
            symptom.settings.clear();
        }
        if self.fix.contains("{fix}") && symptom.fix.is_empty() {
            unknown::narrow(failure, symptom);
        }
        let software = self.software.map_or("", Software::name);
        // The rule's words come last, so that nothing in them is taken for a placeholder.
        symptom.fix =
            failure.fill(&self.fix).replace("{software}", software).replace("{fix}", &symptom.fix);
        symptom.cause = Some(failure.fill(&self.cause)).filter(|own| !own.is_empty());
        symptom.sign = Some(&self.id);
        symptom.settings.extend(self.lines.iter().flat_map(|own| own.settings()));
    }

    /// How it is recognised, in words.
    pub fn conditions(&self) -> String {
        let either = |own: &String| own.split('|').map(quote).collect::<Vec<_>>().join(" or ");
        let status = |[from, to]: [u16; 2]| {
            if from == to {
                format!("the status is {from}")
            } else {
                format!("the status is from {from} to {to}")
            }
        };
        let mut all =
            Vec::from_iter(self.software.map(|own| format!("the deployment has {}", own.name())));
        all.extend(
            (!self.on.is_empty()).then(|| format!("the result is {}", self.on.join(" or "))),
        );
        if !self.problems.is_empty() {
            let problems = self.problems.iter().map(|pattern| pattern.describe());
            all.push(problems.collect::<Vec<_>>().join(", or "));
        }
        all.extend(self.by.map(|own| format!("{} answers", own.name())));
        all.extend(
            self.at.iter().map(|own| format!("the path has {own}")).chain(self.status.map(status)),
        );
        all.extend(
            (!self.says.is_empty())
                .then(|| format!("the answer has {}", list(self.says.iter().map(either)))),
        );
        all.extend(self.when.iter().map(|own| own.describe().into()));
        all.extend(self.unless.iter().map(|own| format!("it is not so that {}", own.describe())));
        all.join("; ")
    }
}
