//! Gauges in Prometheus's text format. Apart from the target and parsed host names, no label holds
//! text from outside this program.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use crate::Report;
use crate::base::text::slug;
use crate::clients::LoginStatus;
use crate::evidence::Depth;
use crate::report::{ClientVerdict, Mark, Reached, Run, Verdict};

type Sample = (Vec<(&'static str, String)>, f64);

struct Gauge {
    name: &'static str,
    help: &'static str,
    samples: fn(&Report, &Run) -> Vec<Sample>,
    /// Picks the worse of two values for one series.
    worse: fn(f64, f64) -> f64,
}

const GAUGES: [Gauge; 8] = [
    Gauge {
        name: "success",
        worse: f64::min,
        help: "1 if the target alone would exit 0.",
        samples: success,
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
];

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    for Gauge { name, help, samples, worse } in GAUGES {
        let name = format!("matrix_auth_check_{name}");
        writeln!(out, "# HELP {name} {help}\n# TYPE {name} gauge")?;
        // A duplicate series would make the whole file invalid, so duplicates are merged. A target
        // may be listed twice, or two targets may get the same anonymized name.
        let mut series = BTreeMap::new();
        for run in &report.runs {
            for (labels, value) in samples(report, run) {
                let all = [("target", run.target.clone())].into_iter().chain(labels);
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

fn success(report: &Report, run: &Run) -> Vec<Sample> {
    // Any other run that is in an interrupted report had finished.
    let was_cut_short = report.interrupted && run.asked_for == Depth::Login;
    unlabelled(Some(f64::from(run.verdict == Verdict::Pass && !was_cut_short)))
}

fn findings(_: &Report, run: &Run) -> Vec<Sample> {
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

fn certificates(_: &Report, run: &Run) -> Vec<Sample> {
    run.certificate_expiries
        .iter()
        .map(|(host, expiry)| (vec![("host", host.clone())], *expiry))
        .collect()
}
