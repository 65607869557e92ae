//! `--requirement`: the requirements that a run judges, and the trial requests that those need.

use wildmatch::WildMatch;

use super::{RequestKind, Requirement, TrialRequest, all};
use crate::Error;
use crate::base::text::quote;

/// The default is every requirement.
#[derive(Clone, Debug, Default)]
pub struct Selection(Option<Vec<&'static Requirement>>);

impl Selection {
    pub fn matching(globs: &[String]) -> Result<Self, Error> {
        let mut selected = Vec::new();
        for glob in globs {
            let pattern = WildMatch::new(glob);
            let found = all().map(|(_, one)| one).filter(|one| pattern.matches(&one.id));
            let found: Vec<_> = found.collect();
            let error =
                |text| Err(Error::new(text).within(format!("--requirement {}", quote(glob))));
            match found.first() {
                None => return error(not_found(glob)),
                Some(Requirement { why_not: Some(why), .. })
                    if found.iter().all(|one| one.why_not.is_some()) =>
                {
                    return error(format!("this cannot be tried. {why}"));
                }
                Some(_) => selected.extend(found),
            }
        }
        Ok(Self((!globs.is_empty()).then_some(selected)))
    }

    pub fn is_everything(&self) -> bool {
        self.0.is_none()
    }

    pub fn has(&self, requirement: &Requirement) -> bool {
        self.0.as_ref().is_none_or(|selected| selected.iter().any(|one| one.id == requirement.id))
    }

    pub fn requirements(&self) -> impl Iterator<Item = &'static Requirement> {
        all().map(|(_, requirement)| requirement).filter(|requirement| self.has(requirement))
    }

    /// Whether trials judge all the requirements, so that the apps' logins are not needed.
    pub fn has_only_trials(&self) -> bool {
        self.requirements().all(|one| one.why_not.is_some() || !one.trials.is_empty())
    }
}

impl Requirement {
    /// Whether one of its trials sends this request, compares with it, or borrows its client.
    pub fn needs_request(&self, request: &TrialRequest) -> bool {
        self.trials.iter().any(|trial| {
            let own = &trial.trial_request;
            let borrows_client = own.set.values().any(|value| value == "{other_client}");
            let grant =
                if own.send == RequestKind::Poll { own.send } else { RequestKind::Authorize };
            own == request
                || trial.controls().any(|control| control == *request)
                || borrows_client && *request == TrialRequest::unchanged(grant, false)
        })
    }
}

fn not_found(glob: &str) -> String {
    let similar = all().find(|(_, one)| strsim::osa_distance(&one.id, glob) <= 2);
    match similar {
        Some((_, one)) => format!("matches no requirement; did you mean {}?", one.id),
        None => {
            "matches no requirement; `matrix-auth-check explain requirements` lists them".into()
        }
    }
}
