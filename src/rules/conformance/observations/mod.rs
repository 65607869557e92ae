//! Requirements that are judged from responses which the run has anyway. `observes` in
//! `requirements/` names an entry of these tables.

mod legacy;
mod oauth;

use super::verdict::{Unmet, Verdict};
use crate::evidence::{Exchange, Login, LoginPurpose};
use crate::judging::{Skip, Subject};

/// A skip means that the run has not got as far as the response.
type Observed<'a> = Result<Verdict<'a>, Skip>;

pub struct Observation {
    name: &'static str,
    /// The response that is looked at.
    pub looks_at: &'static str,
    /// In words that follow "expected".
    pub expected: &'static str,
    test: for<'a> fn(Subject<'a>) -> Result<Seen<'a>, Skip>,
}

enum Seen<'a> {
    Met,
    /// What came instead, in words that follow "got", and where.
    Fault(String, &'a Exchange),
    NotApplicable(&'static str),
    Unclear(&'a Exchange),
}

impl<'a> Seen<'a> {
    fn unless(fault: Option<impl Into<String>>, exchange: &'a Exchange) -> Self {
        fault.map_or(Self::Met, |came| Self::Fault(came.into(), exchange))
    }
}

impl Observation {
    pub fn named(name: &str) -> &'static Self {
        let mut all = oauth::ALL.iter().chain(legacy::ALL);
        all.find(|observation| observation.name == name).expect("a test checks each name")
    }

    pub fn judge<'a>(&self, subject: Subject<'a>) -> Observed<'a> {
        Ok(match (self.test)(subject)? {
            Seen::Met => Verdict::Met,
            Seen::NotApplicable(why) => Verdict::NotApplicable(why.into()),
            Seen::Unclear(exchange) => {
                Verdict::unclear(&crate::judging::describe::outcome(exchange))
            }
            Seen::Fault(came, exchange) => Verdict::Unmet(vec![Unmet {
                change: None,
                expected: self.expected.into(),
                came,
                exchange,
            }]),
        })
    }
}

/// The login, if it has been given tokens. `option` is what makes such a login.
fn finished_login<'a>(
    subject: Subject<'a>,
    purpose: LoginPurpose,
    option: &str,
) -> Result<&'a Login, Skip> {
    let login = subject.evidence.logins.of(purpose).filter(|login| login.tokens().is_some());
    login.ok_or_else(|| Skip::because(format!("This needs a login that works, with {option}.")))
}
