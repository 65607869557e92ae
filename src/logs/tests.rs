//! Logs as people get them, and which of their entries concern a run.

use std::io::Write;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::timestamp::Timestamp;
use super::*;
use crate::advice::Software;
use crate::evidence::{LogEntry, LogOrigin, LogRelation, TaggedRequest};

/// The run's only request is sent at 21:48:08 UTC and takes half a second.
const SENT_AT: &str = "2026-12-24T21:48:08Z";
const MAS_ERROR: &str = r#"2026-12-24T21:48:08.256902Z  WARN mas_handlers::views::login:205 POST-477 - User not found username="ci""#;
const MAS_ACCESS: &str = r#"2026-12-24T21:48:08.464237Z  INFO http.server.response POST-477 - "POST /login HTTP/1.1" 200 OK "matrix-auth-check/0.1.0 request/00000000-1" [polls: 2] client.address=10.0.0.5"#;

fn sent_at() -> SystemTime {
    UNIX_EPOCH + Duration::from_secs_f64(Timestamp::parse(SENT_AT).unwrap().seconds())
}

fn text(bytes: &[u8], age: Age) -> LogText {
    let mut excerpt = Excerpt::new(&RunTag::with_id(0));
    excerpt.start_part(age, false);
    excerpt.write_all(bytes).unwrap();
    LogText { origin: LogOrigin::Command("cat".into()), excerpt, problem: None, modified: None }
}

fn entries_in(texts: &[LogText]) -> Vec<LogEntry> {
    let ended_at = sent_at() + Duration::from_millis(500);
    let requests = vec![TaggedRequest { number: 1, sent_at: sent_at(), ended_at }];
    interpret(
        texts,
        &RunRecord {
            tag: &RunTag::with_id(0),
            requests,
            devices: vec!["AUTHCHECKA"],
            local_zone: 3600.0,
        },
    )
    .entries
}

fn entries(log: &str) -> Vec<LogEntry> {
    entries_in(&[text(log.as_bytes(), Age::Unknown)])
}

fn lines_where(entries: &[LogEntry], is_wanted: fn(LogRelation) -> bool) -> Vec<String> {
    let wanted = entries.iter().filter(|entry| is_wanted(entry.relation));
    wanted.flat_map(|entry| entry.lines.clone()).collect()
}

fn own_lines(log: &str) -> Vec<String> {
    lines_where(&entries(log), |relation| relation == LogRelation::Request(1))
}

fn last_error(log: &str) -> Vec<String> {
    lines_where(&entries(log), |relation| matches!(relation, LogRelation::LastError { .. }))
}

fn synapse(time: &str, level: &str, id: &str, message: &str) -> String {
    format!("2026-12-24 {time},300 - synapse.http.server - 9 - {level} - {id} - {message}\n")
}

fn synapse_access(time: &str, id: &str, agent: &str) -> String {
    let message = format!(
        r#"10.0.0.5 - 8008 - {{None}} Processed request: 0.1sec/0.0sec 55B 500 "POST /login?a=b HTTP/1.1" "{agent}" [0 dbevts]"#
    );
    synapse(time, "INFO", id, &message)
}

const TRACEBACK: &str = "Traceback (most recent call last):\n  File \"a.py\", line 1, in f\n    \
                         raise_it()\nKeyError: 'x'\n\nDuring handling of the above exception, \
                         another exception occurred:\n\nTraceback (most recent call last):\n  \
                         File \"a.py\", line 3, in f\nValueError: no\nDETAIL: a row\n";

#[test]
fn every_way_to_get_a_log_gives_the_same_lines() {
    let log = [
        synapse("21:48:08", "ERROR", "POST-3", "Failed"),
        TRACEBACK.into(),
        synapse_access("21:48:08", "POST-3", "request/00000000-1"),
    ]
    .concat();
    let in_json = |line: &str| serde_json::json!({"log": format!("{line}\n"), "stream": "stderr"});
    let in_journal = |line: &str| serde_json::json!({"MESSAGE": line.as_bytes(), "_PID": "7"});
    let wrappers: [&dyn Fn(&str) -> String; 14] = [
        &|line| line.into(),
        &|line| format!("{line}\r"),
        &|line| format!("\x1b[36msynapse-1  | \x1b[0m{line}\nbridge-1   | mallory is here"),
        &|line| format!("synapse-1  | 2026-12-24T21:48:08.123456789Z {line}"),
        &|line| format!("[pod/ess-synapse-0/synapse] {line}"),
        &|line| format!("2026-12-24T21:48:08.123456789+01:00 stderr F {line}"),
        &|line| format!("Dec 24 22:48:08 host matrix-synapse[71]: {line}"),
        &|line| format!("2026-12-24T22:48:08+0100 host matrix-synapse[71]: {line}"),
        &|line| format!("déc. 24 22:48:08 host matrix-synapse[71]: {line}"),
        &|line| format!("2026-12-24T22:48:08.123456+01:00 host matrix-synapse: {line}"),
        &|line| format!("2026-12-24T21:48:08.123456Z {line}"),
        &|line| format!("a1b2c3d4e5f6 {line}"),
        &|line| in_json(line).to_string(),
        &|line| in_journal(line).to_string(),
    ];
    for wrap in wrappers {
        let wrapped: String = log.lines().map(|line| wrap(line) + "\n").collect();
        let expected = ["Failed", "KeyError: 'x'", "ValueError: no", "POST /login 500"];
        assert_eq!(own_lines(&wrapped), expected, "{wrapped}");
    }
}

#[test]
fn bytes_that_are_not_utf_8_and_endless_lines_spoil_nothing_else() {
    let log =
        [b"\xff\xfe\0\n", &[b'x'; 300_000][..], b"\n", MAS_ERROR.as_bytes(), b"\xc3\n"].concat();
    let found = entries_in(&[text(&[&log, MAS_ACCESS.as_bytes()].concat(), Age::Unknown)]);
    let expected = ["User not found username=\"ci\"\u{fffd}", "POST /login 200"];
    assert_eq!(lines_where(&found, |_| true), expected);
}

#[test]
fn synapses_json_and_its_workers_format_are_read() {
    let json = r#"{"log":"Failed","namespace":"synapse.http.server","level":"ERROR","time":1798148888.2,"request":"POST-3","user_agent":"x request/00000000-1","exc_type":"ValueError","exc_value":"no"}"#;
    assert_eq!(own_lines(json), ["Failed", "ValueError: no"]);
    let access = synapse_access("21:48:08", "POST-3", "request/00000000-1");
    assert_eq!(own_lines(&access.replacen(" - ", " - worker:sync1 - ", 1)), ["POST /login 500"]);
}

#[test]
fn an_id_that_another_process_has_used_ties_no_line() {
    let earlier = MAS_ERROR.replace("21:48", "21:30").replace("User not found", "Old");
    let of_worker = format!("mas-2 | {}", MAS_ERROR.replace("User not found", "Other"));
    let log = format!("mas-1 | {earlier}\n{of_worker}\nmas-1 | {MAS_ERROR}\nmas-1 | {MAS_ACCESS}");
    assert_eq!(own_lines(&log), ["User not found username=\"ci\"", "POST /login 200"]);

    let at_once = MAS_ACCESS.replace("request/00000000-1", "Firefox");
    assert_eq!(own_lines(&format!("{MAS_ERROR}\n{at_once}\n{MAS_ACCESS}")), ["POST /login 200"]);
}

#[test]
fn another_programs_line_never_joins_an_entry() {
    let stranger = r#"203.0.113.9 - mallory [24/Dec/2026:21:48:08 +0000] "GET / HTTP/1.1" 200"#;
    let log = format!("{MAS_ERROR}\n{stranger}\n    indented\n{MAS_ACCESS}\n    indented");
    assert_eq!(own_lines(&log), ["User not found username=\"ci\"", "POST /login 200"]);
}

#[test]
fn the_access_lines_show_a_logs_zone() {
    let log = [
        synapse("21:48:08", "INFO", "sentinel", "hours before"),
        synapse("23:48:08", "INFO", "sentinel", "during the run"),
        synapse_access("23:48:08", "POST-3", "request/00000000-1"),
    ];
    let found = entries(&log.concat());
    assert_eq!(lines_where(&found, |_| true), ["during the run", "POST /login 500"]);
}

#[test]
fn without_access_lines_a_zone_is_utc_or_the_local_one_unless_the_line_is_new() {
    let line = |time| format!("2026/12/24 {time} [error] 7#7: *1 at {time}, client: 10.0.0.9\n");
    let log = ["16:18:08", "20:00:00", "21:48:08", "22:48:09"].map(line).concat();
    let during = |age| lines_where(&entries_in(&[text(log.as_bytes(), age)]), |_| true);
    assert_eq!(during(Age::Unknown), ["at 21:48:08", "at 22:48:09"]);
    assert_eq!(during(Age::SinceStart), ["at 16:18:08", "at 21:48:08", "at 22:48:09"]);
    assert_eq!(during(Age::BeforeRun), [""; 0]);
}

#[test]
fn continuwuity_and_tuwunel_are_read_without_their_spans_and_source_lines() {
    let log = "  2026-12-24T21:48:08.2Z ERROR conduwuit_api::oidc: It failed, e: no\n    at \
               src/api/oidc.rs:12 on worker ThreadId(3)\n    in conduwuit_api::oidc::start with a: \
               b\n\n2026-12-24T21:48:08.3Z  WARN login{name: x}: tuwunel: Careful: it is odd";
    let mut found: Vec<_> = entries(log).into_iter().map(|one| (one.software, one.lines)).collect();
    found.dedup();
    assert_eq!(
        found,
        [
            (Some(Software::Continuwuity), vec!["It failed, e: no".to_owned()]),
            (Some(Software::Tuwunel), vec!["Careful: it is odd".to_owned()])
        ]
    );
}

#[test]
fn the_last_error_has_its_causes_and_no_frames() {
    let rust = "Error: no database\n\nCaused by:\n    0: refused\n\nStack backtrace:\n   0: main\n      at ./main.rs:1";
    assert_eq!(last_error(rust), ["Error: no database", "0: refused"]);
    let stars = "*****\n Error during initialisation:\n    Traceback (most recent call last):\n      \
                 File \"a.py\", line 1, in f\n    OSError: no\n There may be more information in the logs.\n*****";
    assert_eq!(last_error(stars), ["Error during initialisation:", "OSError: no"]);
    let bare = "Traceback (most recent call last):\n  File \"synapse/app/homeserver.py\", line 1, in <module>\nImportError: no";
    assert_eq!(last_error(bare), ["ImportError: no"]);
}

#[test]
fn an_error_is_not_the_last_once_the_service_has_started() {
    let failure = "Error in configuration at 'x':\n  It is wrong\n\n";
    let start = synapse("10:00:00", "WARNING", "main", "***** STARTING SERVER *****");
    let progress = synapse("10:00:00", "INFO", "main", "Setting up server");
    let up = synapse("10:00:01", "INFO", "main", "Synapse now listening on TCP port 8008");
    assert_eq!(last_error(&format!("{up}{failure}{start}{progress}")).len(), 2);
    assert_eq!(last_error(&format!("{failure}{start}{progress}{up}")).len(), 0);
    assert_eq!(last_error(&format!("{failure}{start}")).len(), 0, "a log without INFO lines");

    let file = |log: &str, modified| LogText {
        modified: Some(sent_at() - Duration::from_secs(modified)),
        ..text(log.as_bytes(), Age::BeforeRun)
    };
    assert_eq!(entries_in(&[file(failure, 5), file(&up, 60)]).len(), 1);
    assert_eq!(entries_in(&[file(failure, 60), file(&up, 5)]).len(), 0);
}

#[test]
fn an_exit_is_uncertain_or_dropped_while_another_process_of_the_program_runs() {
    let up = synapse("10:00:01", "INFO", "main", "Synapse now listening on TCP port 8008");
    let certainty = |log: String| {
        let is_certain = |entry: LogEntry| match entry.relation {
            LogRelation::LastError { is_certain, .. } => Some(is_certain),
            _ => None,
        };
        Vec::from_iter(entries(&log).into_iter().filter_map(is_certain))
    };
    let (error, stop) = (
        "Error in configuration\n",
        synapse("10:00:02", "INFO", "sentinel", "Main loop terminated."),
    );
    assert_eq!(certainty(format!("==> a.log <==\n{up}==> a.out <==\n{error}")), [false; 0]);
    assert_eq!(certainty(format!("main | {up}media | {error}")), [false]);
    assert_eq!(certainty(format!("{up}{error}")), [false]);
    assert_eq!(certainty(format!("{up}{stop}{error}")), [true]);
    assert_eq!(certainty(format!("{up}{stop}")), [true]);
    assert_eq!(certainty(format!("{stop}{up}")), [false; 0]);
}

#[test]
fn an_error_that_names_the_runs_device_ties_the_lines_of_its_request() {
    let log = [
        synapse("21:48:08", "ERROR", "POST-8", "store_device with AUTHCHECKA failed"),
        synapse("21:48:08", "ERROR", "POST-8", "Failed handle request"),
        synapse("21:48:08", "ERROR", "POST-9", "Failed handle request"),
    ];
    let devices =
        Vec::from_iter(entries(&log.concat()).into_iter().map(|entry| entry.device.is_some()));
    assert_eq!(devices, [true, true, false]);
}

#[test]
fn an_ordinary_error_is_the_last_only_if_it_is_recent_and_outside_any_request() {
    let error = |time, id| last_error(&synapse(time, "ERROR", id, "It failed")).len();
    assert_eq!([error("21:45:00", "sentinel"), error("19:45:00", "sentinel")], [1, 0]);
    assert_eq!(error("21:45:00", "GET-1"), 0);
    assert_eq!(last_error("postgres-1 | Error: no\nwhatsapp-1 | Error: no"), [""; 0]);
}

#[test]
fn the_runs_lines_survive_a_flood_on_either_side() {
    let flood = synapse("10:00:00", "INFO", "sentinel", &"x".repeat(4000)).repeat(1500);
    let log = text(format!("{flood}{MAS_ERROR}\n{MAS_ACCESS}\n{flood}").as_bytes(), Age::Unknown);
    let kept: usize = log.excerpt.blocks().map(|block| block.bytes.len()).sum();
    assert!(kept < flood.len());
    assert_eq!(entries_in(&[log]).len(), 2);
}

#[test]
fn a_commands_complaint_is_shown_only_if_it_is_no_log() {
    let of = |output: &str| entries::complaint(&text(output.as_bytes(), Age::Unknown).excerpt);
    assert_eq!(of("no configuration file\n").as_deref(), Some("no configuration file"));
    assert_eq!([of(MAS_ERROR), of("db-1 | mallory"), of(&"a\n".repeat(9))], [None, None, None]);
}

#[test]
fn the_error_of_a_task_that_ends_mas_is_its_last_error() {
    let error =
        "2026-12-24T21:48:06.100000Z ERROR mas_tasks::new_queue:354 Failed to run new queue";
    let crash = "2026-12-24T21:48:06.200000Z  WARN mas_cli::lifecycle:151 Another task triggered a shutdown, it likely crashed! Shutting down";
    let log = format!("{error}\n{crash}\n{MAS_ACCESS}\n");
    assert_eq!(last_error(&log), ["Failed to run new queue"]);
    assert_eq!(last_error(&format!("{error}\n{MAS_ACCESS}\n")), [""; 0]);
}

#[test]
fn each_limit_on_entries_keeps_just_its_number() {
    let own_error = |message: &str| {
        let access = synapse_access("21:48:08", "POST-1", "matrix-auth-check/0 request/00000000-1");
        let log = synapse("21:48:08", "ERROR", "POST-1", message) + &access;
        entries(&log).swap_remove(0).lines
    };
    for (given, kept) in [(12, 12), (13, 12)] {
        let details = String::from_iter((0..given).map(|number| format!("\n  detail {number}")));
        assert_eq!(own_error(&format!("Failed{details}")).len(), 1 + kept);
    }
    for (length, is_cut) in [(4000, false), (4001, true)] {
        let lines = own_error(&format!("Failed\n  {}", "x".repeat(length)));
        assert_eq!((lines[1].matches('x').count(), lines[1].ends_with('…')), (4000, is_cut));
    }
    for (given, kept) in [(1000, 1000), (1001, 1000)] {
        let error = |number| synapse("21:48:08", "ERROR", "job", &format!("Failure {number}"));
        let log = String::from_iter((0..given).map(error));
        assert_eq!(entries_in(&[text(log.as_bytes(), Age::SinceStart)]).len(), kept);
    }
}
