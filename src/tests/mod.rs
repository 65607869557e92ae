//! Tests that span the stages, and the set-up that other modules' tests share.

mod addresses;
mod causes;
mod connections;
mod damage;
mod fleets;
mod fuzz_corpus;
mod id_tokens;
mod layout;
mod limits;
mod log_signs;
mod machine;
mod planted;
mod properties;
mod requirements;
mod rewording;
mod room_list;
mod secrets;
mod verdicts;

use std::path::Path;
use std::sync::LazyLock;

use futures_util::{StreamExt, stream};
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

pub use self::damage::edited;
use crate::checker::Checker;
use crate::checker::batch::Checked;
use crate::checker::block_on;
use crate::checker::judge::Judge;
use crate::evidence::{Depth, Evidence};
use crate::judging::Policy;
use crate::mock::{Case, Incoming, Server};
use crate::report::Run;
use crate::target::Target;
use crate::{Options, Report};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2965), failure_persistence: None, ..Config::default() }
}

/// A case that extends the healthy one, from the lines in which it differs.
pub fn case(lines: &str) -> Case {
    Case::parse(&format!("version = 1\nabout = \"A test.\"\n{lines}")).unwrap()
}

/// The name, the case and the `expect` table of each variation that expects one of `members`.
fn variations_expecting(members: &[&str]) -> Vec<(String, Case, Value)> {
    let mut variations = Vec::new();
    for file in Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/variations").read_dir().unwrap() {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap();
        let tables: serde_json::Map<String, Value> = toml_edit::de::from_str(&text).unwrap();
        for (about, table) in tables {
            if members.iter().any(|member| !table["expect"][member].is_null()) {
                let case = case(&toml_edit::ser::to_string(&table).unwrap());
                variations.push((about, case, table["expect"].clone()));
            }
        }
    }
    variations
}

/// The name and the evidence of each case that shows a sign, and what it is judged with.
static FAULTY_CASES: LazyLock<Vec<(String, Evidence, Policy)>> = LazyLock::new(|| {
    // Cases with a slow or a paced server would only add time.
    let is_quick =
        |name: &&str| !["healthy", "limit", "stall"].iter().any(|part| name.contains(part));
    let embedded =
        Case::names().filter(is_quick).map(|name| (name.into(), Case::load(name).unwrap()));
    // Most signs are shown by a variation, and by no embedded case.
    let variations = variations_expecting(&["cause", "causes"]).into_iter();
    let gather = async |(name, case)| {
        let deployment = TestDeployment::new(case);
        let policy = Policy { profile: deployment.options.profile, ..Policy::default() };
        (name, deployment.evidence().await, policy)
    };
    let cases = stream::iter(embedded.chain(variations.map(|(about, case, _)| (about, case))));
    block_on(cases.map(gather).buffered(8).collect()).unwrap()
});

/// The id of the finding's cause, or those of its candidates.
fn signs_in(finding: &crate::report::Finding) -> Vec<&'static str> {
    let candidates = finding.candidates.iter().map(|candidate| candidate.id);
    finding.cause_id.into_iter().chain(candidates).collect()
}

/// Like `case`, over the healthy case of `--login form`.
pub fn login_deployment(lines: &str) -> TestDeployment {
    TestDeployment::new(case(&format!("extends = 'healthy-whole-login'\n{lines}")))
}

pub struct TestDeployment {
    pub server: Server,
    pub target: Target,
    pub options: Options,
}

impl TestDeployment {
    pub fn new(case: Case) -> Self {
        let (server, target, options) = Server::start_for_check(case).unwrap();
        Self { server, target, options }
    }

    pub fn checker(&self) -> Checker {
        Checker::new(&self.options).unwrap()
    }

    /// The requests in whose URL or body `text` stands.
    pub fn requests_with(&self, text: &str) -> Vec<Incoming> {
        let mut all = self.server.requests();
        all.retain(|request| request.url.as_str().contains(text) || request.body.contains(text));
        all
    }

    pub fn was_asked(&self, host: &str) -> bool {
        self.server.requests().iter().any(|request| request.url.host_str() == Some(host))
    }

    pub async fn evidence(&self) -> Evidence {
        self.checker().gather(&self.target).await
    }

    pub async fn run(&self) -> Run {
        self.checker().run(&self.target).await
    }
}

pub fn report(evidence: &Evidence, strict: bool, anonymize: bool) -> Report {
    let options = Options { strict, anonymize, exchanges: true, ..Options::default() };
    let judge = Judge::new(&options, Depth::Register).unwrap();
    let mut report = judge.report(Checked::one(judge.run(evidence)));
    report.created_at = "2026-01-01T00:00:00Z".into();
    report
}

/// Each finding as `id: message`.
pub fn findings(run: &Run) -> Vec<String> {
    run.findings().map(|(result, _)| format!("{}: {}", result.id, result.message)).collect()
}
