//! Gauges in Prometheus's text format. Apart from the target, the user's own labels and parsed host
//! names, no label holds text from outside this program.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use super::view;
use crate::Report;
use crate::base::text::{list, slug};
use crate::clients::LoginStatus;
use crate::evidence::Depth;
use crate::report::{ClientVerdict, Mark, Reached, Run, Verdict};
use crate::target::server_of;

type Sample = (Vec<(&'static str, String)>, f64);

/// The first run and all the hosts of each certificate, by its expiry. Certificates that end in
/// the same second count as one.
type Certificates<'a> = BTreeMap<i64, (&'a Run, BTreeSet<&'a String>)>;

struct Gauge {
    name: &'static str,
    help: &'static str,
    samples: fn(&Certificates, &Run) -> Vec<Sample>,
    /// Picks the worse of two values for one series.
    worse: fn(f64, f64) -> f64,
}

const GAUGES: [Gauge; 11] = [
    Gauge {
        name: "success",
        worse: f64::min,
        help: "1 if the target alone would exit 0.",
        samples: |_, run| unlabelled(Some(is_success(run).into())),
    },
    Gauge {
        name: "state",
        worse: f64::max,
        help: "1 for the state of the target, with its server and its first finding.",
        samples: state,
    },
    Gauge {
        name: "failed_tries",
        worse: f64::max,
        help: "How many tries in a row have failed in this run, or 0 for a pass.",
        samples: |_, run| unlabelled(Some(failed_tries(run).into())),
    },
    Gauge {
        name: "finding",
        worse: f64::min,
        help: "1 for each failure and warning that is not accepted.",
        samples: findings,
    },
    Gauge {
        name: "app_stopped",
        worse: f64::max,
        help: "1 if a fault stops the app from logging in, on one platform or on all.",
        samples: |_, run| for_each_app(run, |app| Some(app.is_stopped_by_fault)),
    },
    Gauge {
        name: "app_can_log_in",
        worse: f64::min,
        help: "0 if the app cannot log in for any reason. Absent if the check cannot tell.",
        samples: |_, run| {
            for_each_app(run, |app| {
                (app.status != LoginStatus::Unknown).then_some(app.status.is_usable())
            })
        },
    },
    Gauge {
        name: "logged_in",
        worse: f64::min,
        help: "With --login, 1 if the homeserver accepted a token.",
        samples: |_, run| {
            if run.asked_for != Depth::Login || run.local_problem.is_some() {
                return Vec::new();
            }
            unlabelled(Some(f64::from(run.reached == Reached::LoggedIn)))
        },
    },
    Gauge {
        name: "duration_seconds",
        worse: f64::min,
        help: "How long the run took.",
        samples: |_, run| unlabelled(run.timing.map(|timing| timing.seconds)),
    },
    Gauge {
        name: "timestamp_seconds",
        worse: f64::min,
        help: "When the run ended.",
        samples: |_, run| unlabelled(run.timing.map(|timing| timing.ended_at)),
    },
    Gauge {
        name: "certificate_expiry_timestamp_seconds",
        worse: f64::min,
        help: "When the host's certificate ends.",
        samples: certificates,
    },
    Gauge {
        name: "distinct_certificate_expiry_timestamp_seconds",
        worse: f64::min,
        help: "When a certificate ends. Only the first target that uses it has the series.",
        samples: distinct_certificates,
    },
];

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut certificates = Certificates::new();
    for run in &report.runs {
        for (host, expiry) in &run.certificate_expiries {
            certificates.entry(*expiry as i64).or_insert((run, BTreeSet::new())).1.insert(host);
        }
    }
    for Gauge { name, help, samples, worse } in GAUGES {
        let name = format!("matrix_auth_check_{name}");
        writeln!(out, "# HELP {name} {help}\n# TYPE {name} gauge")?;
        // A duplicate series would make the whole file invalid, so duplicates are merged. A target
        // may be listed twice, or two targets may get the same anonymized name.
        let mut series = BTreeMap::new();
        for run in &report.runs {
            for (labels, value) in samples(&certificates, run) {
                let of_user = run.labels.iter().map(|(name, value)| (name.as_str(), value.clone()));
                let all = [("target", run.target.clone())].into_iter().chain(labels).chain(of_user);
                let labels: Vec<_> =
                    all.map(|(name, text)| format!("{name}=\"{}\"", escaped(&text))).collect();
                series
                    .entry(labels.join(","))
                    .and_modify(|existing| *existing = worse(*existing, value))
                    .or_insert(value);
            }
        }
        series
            .iter()
            .try_for_each(|(labels, value)| writeln!(out, "{name}{{{labels}}} {value}"))?;
    }
    write_unfinished(report, out)
}

fn write_unfinished(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let name = "matrix_auth_check_unfinished";
    if !report.unfinished.is_empty() {
        let help = "1 for each target that had no result when the check was interrupted.";
        writeln!(out, "# HELP {name} {help}\n# TYPE {name} gauge")?;
    }
    BTreeSet::from_iter(&report.unfinished)
        .iter()
        .try_for_each(|target| writeln!(out, "{name}{{target=\"{}\"}} 1", escaped(target)))
}

fn escaped(label: &str) -> String {
    label.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n")
}

fn unlabelled(value: Option<f64>) -> Vec<Sample> {
    value.map(|value| (Vec::new(), value)).into_iter().collect()
}

fn is_success(run: &Run) -> bool {
    run.verdict == Verdict::Pass && !run.was_cut_short
}

/// `--wait` repeats only discovery, so a failure after that has been seen just once.
fn failed_tries(run: &Run) -> u32 {
    match run.tries {
        _ if is_success(run) => 0,
        Some(tries) if run.depth == Depth::Discovery => tries,
        _ => 1,
    }
}

fn state(_: &Certificates, run: &Run) -> Vec<Sample> {
    let groups = view::groups(run);
    let first_failure = groups.iter().find(|group| group.result.mark().fails_run(run.strict));
    // A warning that prevented a login is the server's fault, and not the check's.
    let mut blockers = run.missing_logins.iter().flat_map(|missing| &missing.blockers);
    let obstacle = blockers.find_map(|id| groups.iter().find(|group| group.has(*id)));
    let stopped = Vec::from_iter(run.apps().filter(|app| app.is_stopped_by_fault));
    let (state, first) = match run.verdict {
        Verdict::Pass if run.was_cut_short => ("incomplete", None),
        Verdict::Pass if stopped.is_empty() => ("ok", None),
        Verdict::Pass => ("degraded", groups.first()),
        Verdict::Incomplete if let Some(obstacle) = obstacle => ("broken", Some(obstacle)),
        Verdict::Incomplete => ("incomplete", None),
        _ if run.is_down() => ("down", first_failure),
        _ => ("broken", first_failure),
    };
    let mut labels = vec![("server", server_of(&run.target).into()), ("state", state.into())];
    labels.extend(first.map(|group| ("finding", group.result.id())));
    labels.extend(first.and_then(|group| group.finding.cause_id).map(|id| ("cause", id.into())));
    labels.extend((state == "degraded").then(|| ("apps", list(stopped.iter().map(|app| app.app)))));
    vec![(labels, 1.0)]
}

fn findings(_: &Certificates, run: &Run) -> Vec<Sample> {
    let unaccepted =
        run.results.iter().filter(|result| matches!(result.mark(), Mark::Fail | Mark::Warn));
    unaccepted
        .map(|result| (vec![("id", result.id()), ("outcome", result.mark().name().into())], 1.0))
        .collect()
}

fn for_each_app(run: &Run, value: fn(&ClientVerdict) -> Option<bool>) -> Vec<Sample> {
    let sample = |app: &ClientVerdict| Some((vec![("app", slug(app.app))], f64::from(value(app)?)));
    run.apps().filter_map(sample).collect()
}

fn certificates(_: &Certificates, run: &Run) -> Vec<Sample> {
    run.certificate_expiries
        .iter()
        .map(|(host, expiry)| (vec![("host", host.clone())], *expiry))
        .collect()
}

fn distinct_certificates(all: &Certificates, run: &Run) -> Vec<Sample> {
    let sample = |(_, expiry): &(String, f64)| {
        let (_, hosts) =
            all.get(&(*expiry as i64)).filter(|(first, _)| std::ptr::eq(*first, run))?;
        Some((vec![("server", server_of(&run.target).into()), ("hosts", list(hosts))], *expiry))
    };
    run.certificate_expiries.iter().filter_map(sample).collect()
}
