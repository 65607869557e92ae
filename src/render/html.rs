//! The report as one page. The template escapes every value.

use std::io::{self, Write};

use askama::Template;

use super::view::{self, Group};
use super::{apps, changes, closing, impact, requirements, stages};
use crate::Report;
use crate::judging::Id;
use crate::report::{Run, Status};

#[derive(Template)]
#[template(path = "report.html", whitespace = "minimize")]
struct Page<'a> {
    title: String,
    runs: &'a [Run],
    notes: Vec<String>,
    provenance: String,
    sections: Vec<Section<'a>>,
}

struct Section<'a> {
    number: usize,
    run: &'a Run,
    summary: String,
    groups: Vec<Group<'a>>,
    left: Option<String>,
    created: Vec<String>,
    logins_title: String,
}

impl<'a> Section<'a> {
    fn new(number: usize, run: &'a Run) -> Self {
        Self {
            number,
            run,
            summary: view::summary(run),
            groups: view::groups(run),
            left: view::left(run),
            created: view::created(run, true),
            logins_title: view::logins_title(run),
        }
    }

    /// Findings that are the same share one anchor.
    fn anchor(&self, id: &Id) -> String {
        let first = view::shown_id(&self.groups, *id);
        format!("run{}-{}-{}", self.number, first.resource, first.rule)
    }
}

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let title = match report.runs.as_slice() {
        [run] => format!("{} {}", run.word(), run.target),
        runs => view::totals(runs),
    };
    let sections = report.runs.iter().zip(1..).map(|(run, number)| Section::new(number, run));
    Page {
        title,
        runs: &report.runs,
        notes: report.notes(),
        provenance: report.provenance(),
        sections: sections.collect(),
    }
    .write_into(out)?;
    writeln!(out)
}
