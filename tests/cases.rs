//! Serves each file in `cases/` over HTTP and TLS, and holds the binary to its `[expect]` table.
//! Each table of a file in `tests/variations/` is a further case, with no snapshot.
#![allow(clippy::unwrap_used)]

mod support;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::sync::{Arc, LazyLock, OnceLock};

use libtest_mimic::{Arguments, Trial};
use regex::Regex;
use serde_json::Value;
use support::{
    CommandOutput, assert_current, case_file, ids, in_project, items, run, schema, text,
};

struct Case {
    name: String,
    file: Value,
    is_embedded: bool,
    /// The output of `demo` for this case, and the JSON report in it.
    ran: OnceLock<(CommandOutput, Value)>,
}

impl Case {
    fn ran(&self) -> &(CommandOutput, Value) {
        let demo = |case: &str| {
            let ran = run(&["demo", case, "--test", "--format", "json", "--verbose"]);
            let report = ran.json();
            (ran, report)
        };
        self.ran.get_or_init(|| {
            if self.is_embedded {
                return demo(&self.name);
            }
            demo(case_file(&toml_edit::ser::to_string(&self.file).unwrap()).to_str().unwrap())
        })
    }

    fn expected(&self, key: &str) -> Vec<&str> {
        let mut listed: Vec<_> = items(&self.file["expect"][key]).iter().map(text).collect();
        listed.sort_unstable();
        listed
    }
}

/// The name and the content of each TOML file, in the order of their names.
fn files_in(folder: &str) -> BTreeMap<String, Value> {
    let read = |entry: std::io::Result<std::fs::DirEntry>| {
        let path = entry.unwrap().path();
        let file = toml_edit::de::from_str(&std::fs::read_to_string(&path).unwrap())
            .map_err(|error| format!("{}: {error}", path.display()))
            .unwrap();
        (path.file_stem().unwrap().to_string_lossy().into(), file)
    };
    std::fs::read_dir(in_project(folder)).unwrap().map(read).collect()
}

fn variations() -> Vec<Arc<Case>> {
    let mut all = Vec::new();
    for (topic, tables) in files_in("tests/variations") {
        for (about, mut file) in tables.as_object().unwrap().clone() {
            (file["version"], file["about"]) = (1.into(), about.as_str().into());
            let name = format!("{topic}: {about}");
            all.push(Arc::new(Case { name, file, is_embedded: false, ran: OnceLock::new() }));
        }
    }
    all
}

fn main() {
    let embedded =
        |(name, file)| Arc::new(Case { name, file, is_embedded: true, ran: OnceLock::new() });
    let cases: Vec<_> = files_in("cases").into_iter().map(embedded).collect();

    let trial = |name: &str, test: Box<dyn FnOnce() + Send>| {
        Trial::test(name, || {
            test();
            Ok(())
        })
    };
    let all: Vec<_> = cases.iter().cloned().chain(variations()).collect();
    let mut trials: Vec<_> = all
        .iter()
        .cloned()
        .map(|case| trial(&case.name.clone(), Box::new(move || check(&case))))
        .collect();
    trials.push(trial(
        "every rule is tripped by a case and passed by a case",
        Box::new(move || guard(&cases)),
    ));
    let with_variations = all.clone();
    trials.push(trial(
        "every requirement that is judged is broken by a case and met by a case",
        Box::new(move || guard_requirements(&with_variations)),
    ));
    let with_phrases = all.clone();
    trials.push(trial(
        "every never_says phrase could still appear",
        Box::new(move || guard_phrases(&with_phrases)),
    ));
    trials.push(trial("every sign is recognised in a case", Box::new(move || guard_signs(&all))));
    // For cargo-mutants, which only needs to know that one case fails.
    if std::env::var_os("FAIL_FAST").is_some() {
        std::panic::set_hook(Box::new(|_| std::process::exit(101)));
    }
    let mut arguments = Arguments::from_args();
    // Some cases mostly wait, so more of them can run than there are cores.
    arguments.test_threads.get_or_insert(6);
    libtest_mimic::run(&arguments, trials).exit();
}

static CATALOGUE: LazyLock<Value> =
    LazyLock::new(|| run(&["explain", "causes", "--format", "json"]).json()["causes"].take());

/// The ids of the stated causes, of the candidates, and of the signs that those belong to.
fn causes(run: &Value) -> Vec<&str> {
    let results = items(&run["results"]);
    let candidates = results.iter().flat_map(|result| items(&result["candidates"]));
    let ids =
        results.iter().map(|result| &result["cause_id"]).chain(candidates.map(|one| &one["id"]));
    let ids: Vec<_> = ids.filter_map(Value::as_str).collect();
    let shown = items(&CATALOGUE).iter().filter(|entry| ids.contains(&text(&entry["id"])));
    shown
        .flat_map(|entry| [&entry["id"], &entry["candidate_of"]])
        .filter_map(Value::as_str)
        .collect()
}

fn check(case: &Case) {
    static SCHEMAS: LazyLock<[jsonschema::Validator; 2]> =
        LazyLock::new(|| ["case", "report"].map(schema));
    let ((ran, report), expect) = (case.ran(), &case.file["expect"]);
    SCHEMAS[0].validate(&case.file).unwrap();
    SCHEMAS[1].validate(report).unwrap();
    let run = &report["runs"][0];
    let snapshot = snapshot(run, &case.expected("skip"));

    // The binary itself compares the run with the case's [expect] table.
    assert_eq!(ran.code, 0, "{}\n{snapshot}", ran.err);
    let lacks_selected_requirement = case.file["options"]["requirement"].is_array()
        && items(&run["requirements"])
            .iter()
            .any(|row| row["not_tried"] == "not-run" || row["not_tried"] == "inconclusive");
    let verdict = if expect["unreachable"] == true {
        "unreachable"
    } else if !case.expected("fail").is_empty() {
        "fail"
    } else if expect["not_signed_in"].is_string() || lacks_selected_requirement {
        "incomplete"
    } else {
        "pass"
    };
    assert_eq!(run["verdict"], verdict, "{snapshot}");
    let findings = [ids(run, "fail"), ids(run, "warn")].concat();
    assert!(
        !case.name.starts_with("healthy") || findings.is_empty(),
        "a healthy case has a finding"
    );
    for secret in [
        "horse",
        "an-access-token",
        "an-existing-token",
        "a-refresh-token",
        "a-code-",
        "a-device-code",
        "a-csrf-token",
        "a-signed-in-cookie",
    ] {
        assert!(!ran.out.contains(secret) && !ran.err.contains(secret), "it repeats {secret}");
    }
    let [login, finding] = if run["profile"] == "legacy" {
        ["legacy_login", "legacy_finding"]
    } else {
        ["login", "finding"]
    };
    // A selection of requirements leaves out the findings that stop the clients.
    let is_selection = case.file["options"]["requirement"].is_array();
    for client in
        items(&run["clients"]).iter().filter(|client| client[login] == false && !is_selection)
    {
        let is_off = login == "legacy_login"
            && text(&client["legacy_reason"]).starts_with("there is no login by");
        let is_explained = is_off || findings.contains(&text(&client[finding]));
        assert!(is_explained || text(&client["apps"]).starts_with("older"), "{client}");
    }
    for result in items(&run["results"]).iter().filter(|result| result["blocked_by"].is_string()) {
        assert!(
            findings.contains(&text(&result["blocked_by"])),
            "{result} is blocked by no finding"
        );
    }
    if case.is_embedded {
        assert_current(&format!("tests/snapshots/{}.txt", case.name), &snapshot);
    }
}

/// The words, causes and unmet requirements of a run, so that a change to any shows in review. It has
/// no counts, which would change in every snapshot with each new rule.
fn snapshot(run: &Value, expected_skips: &[&str]) -> String {
    let mut lines = String::new();
    let mut blocked_reasons = BTreeSet::new();
    for result in items(&run["results"]) {
        match text(&result["outcome"]) {
            "pass" => {}
            "skip" if expected_skips.contains(&text(&result["id"])) => {
                writeln!(lines, "skip {}: {}", text(&result["id"]), text(&result["message"]))
                    .unwrap();
            }
            "skip" if result["blocked_by"].is_string() => {
                blocked_reasons.insert(text(&result["message"]));
            }
            "skip" => {}
            outcome => {
                writeln!(
                    lines,
                    "{outcome} {} [{}] {}",
                    text(&result["id"]),
                    text(&result["spec_title"]),
                    text(&result["pointer"])
                )
                .unwrap();
                for member in ["message", "cause_id", "cause", "fix", "url"] {
                    text(&result[member])
                        .lines()
                        .for_each(|line| writeln!(lines, "  {member}: {line}").unwrap());
                }
                for line in items(&result["log"]) {
                    writeln!(lines, "  log: {}", text(line)).unwrap();
                }
                for candidate in items(&result["candidates"]) {
                    writeln!(lines, "  candidate: {}", text(&candidate["id"])).unwrap();
                    for member in ["cause", "check", "fix"] {
                        text(&candidate[member])
                            .lines()
                            .for_each(|line| writeln!(lines, "    {member}: {line}").unwrap());
                    }
                }
            }
        }
    }
    for reason in blocked_reasons {
        writeln!(lines, "skip: {reason}").unwrap();
    }
    for requirement in items(&run["requirements"]).iter().filter(|row| row["status"] == "unmet") {
        writeln!(lines, "unmet {}", text(&requirement["id"])).unwrap();
    }
    for client in items(&run["clients"]).iter().filter(|client| {
        client["oauth"] != true && client["reason"] != "it has no OAuth"
            || client["note"].is_string()
    }) {
        let [id, reason, note, finding] =
            ["id", "reason", "note", "finding"].map(|member| text(&client[member]));
        let (oauth, login) = (&client["oauth"], &client["login"]);
        writeln!(lines, "{id} {oauth}, login {login}: {reason}{note} [{finding}]").unwrap();
    }
    for client in items(&run["clients"]).iter().filter(|client| {
        client["legacy_finding"].is_string()
            && !text(&client["apps"]).starts_with("older")
            && client["legacy_finding"] != client["finding"]
    }) {
        let [id, reason, finding] =
            ["id", "legacy_reason", "legacy_finding"].map(|member| text(&client[member]));
        writeln!(lines, "{id} legacy {}: {reason} [{finding}]", client["legacy_login"]).unwrap();
    }
    items(&run["created"])
        .iter()
        .for_each(|client| writeln!(lines, "created {}", client["redirect_uri"]).unwrap());
    for member in ["not_signed_in", "left_behind"].into_iter().filter(|name| !run[name].is_null()) {
        writeln!(lines, "{member} {}", run[member]).unwrap();
    }
    static DEVICE: LazyLock<Regex> = LazyLock::new(|| Regex::new("AUTHCHECK[A-Z]{10}").unwrap());
    let lines = DEVICE.replace_all(&lines, "DEVICE");
    // The number of a request in a log depends on the order in which requests arrive.
    static DATE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"\d{4}-\d\d-\d\d( [\d:]{8}( [A-Z]+ [A-Z]+-\d+)?)?").unwrap());
    DATE.replace_all(&lines, "DATE").replace(" \n", "\n")
}

fn guard(cases: &[Arc<Case>]) {
    let runs: Vec<_> = cases.iter().map(|case| &case.ran().1["runs"][0]).collect();
    let occurs = |rule: &str, outcome| {
        runs.iter().flat_map(|run| ids(run, outcome)).any(|id| id.ends_with(&format!("::{rule}")))
    };
    let registry = run(&["list", "--format", "json"]).json();
    assert!(items(&registry["rules"]).len() > 30);
    for rule in items(&registry["rules"]).iter().map(|rule| text(&rule["id"])) {
        assert!(occurs(rule, "fail") || occurs(rule, "warn"), "no case trips {rule}");
        assert!(occurs(rule, "pass"), "no case passes {rule}");
    }
    assert_eq!(
        std::fs::read_dir(in_project("tests/snapshots")).unwrap().count(),
        cases.len(),
        "a snapshot has no case"
    );
}

fn guard_requirements(cases: &[Arc<Case>]) {
    let found: Vec<_> =
        cases.iter().flat_map(|case| items(&case.ran().1["runs"][0]["requirements"])).collect();
    let table = run(&["explain", "requirements", "--format", "json"]).json();
    let table = items(&table["requirements"]);
    let names: BTreeSet<_> = table.iter().map(|row| text(&row["id"])).collect();
    assert!(names.len() > 100 && names.len() == table.len());
    let judged = table.iter().filter(|row| row["why_not"].is_null());
    let missing: Vec<_> = judged
        .flat_map(|row| ["met", "unmet"].map(|status| (text(&row["id"]), status)))
        .filter(|(id, status)| {
            !found.iter().any(|row| row["id"] == *id && row["status"] == *status)
        })
        .collect();
    assert_eq!(missing, []);
}

/// After a rewording, a `never_says` phrase could be absent for no better reason than that it no
/// longer exists. So each must be in another case's report, or be something that a server sends.
fn guard_phrases(cases: &[Arc<Case>]) {
    let mock_issuer = std::fs::read_dir(in_project("src/mock/issuer")).unwrap();
    let mut texts: Vec<_> =
        mock_issuer.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    // A rule's general remedy is in no report whose findings all have a better one.
    texts.push(run(&["list", "--format", "json"]).out);
    for case in cases {
        let mut deployment = case.file.clone();
        deployment["expect"] = Value::Null;
        texts.extend([deployment.to_string(), case.ran().0.out.clone()]);
    }
    let mut phrases: Vec<_> = cases.iter().flat_map(|case| case.expected("never_says")).collect();
    assert!(phrases.len() > 40);
    phrases.retain(|phrase| !texts.iter().any(|text| text.contains(phrase)));
    assert_eq!(phrases, [""; 0]);
}

fn guard_signs(cases: &[Arc<Case>]) {
    let recognised: Vec<_> =
        cases.iter().flat_map(|case| causes(&case.ran().1["runs"][0])).collect();
    let mut signs: Vec<_> = items(&CATALOGUE).iter().map(|sign| text(&sign["id"])).collect();
    assert!(signs.len() > 50 && signs.iter().collect::<BTreeSet<_>>().len() == signs.len());
    // A sign for a log is shown by its examples, in a unit test.
    let for_logs = items(&CATALOGUE).iter().filter(|sign| sign["examples"].is_array());
    let for_logs = for_logs.flat_map(|sign| items(&sign["candidates"]).iter().chain([&sign["id"]]));
    let for_logs: Vec<_> = for_logs.map(text).collect();
    signs.retain(|id| !recognised.contains(id) && !for_logs.contains(id));
    assert_eq!(signs, [""; 0]);
}
