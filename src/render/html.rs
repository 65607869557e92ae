//! The report as one page. The template escapes every value.

use std::io::{self, Write};

use askama::Template;

use super::chain::{self, Link};
use super::view::{self, Group};
use super::{apps, closing, requirements};
use crate::Report;
use crate::judging::Id;
use crate::report::{Run, Status};

#[derive(Template)]
#[template(path = "report.html", whitespace = "minimize")]
struct Page<'a> {
    title: String,
    runs: &'a [Run],
    notes: Vec<String>,
    sections: Vec<Section<'a>>,
}

struct Section<'a> {
    number: usize,
    run: &'a Run,
    summary: String,
    links: Vec<Link<'a>>,
    groups: Vec<Group<'a>>,
    left: Option<String>,
    created: Vec<String>,
    logins_title: String,
}

impl<'a> Section<'a> {
    fn new(number: usize, run: &'a Run, strict: bool) -> Self {
        Self {
            number,
            run,
            summary: view::summary(run, strict),
            links: chain::links(run),
            groups: view::groups(run),
            left: view::left(run),
            created: view::created(run, true),
            logins_title: view::logins_title(run),
        }
    }

    /// The first finding of the step's worst resource, or else the one that blocks it.
    fn lead(&self, link: &Link) -> Option<Id> {
        let row = link.rows.iter().rev().max_by_key(|row| row.mark)?;
        let is_shown = |id: &Id| self.run.findings().any(|(result, _)| result.id == *id);
        row.findings.first().copied().or(row.blocked_by.filter(is_shown))
    }

    /// Findings that are the same share one anchor.
    fn anchor(&self, id: &Id) -> String {
        let first = self
            .groups
            .iter()
            .find(|group| group.also.contains(id))
            .map_or(*id, |group| group.result.id);
        format!("run{}-{}-{}", self.number, first.resource, first.rule)
    }
}

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let title = match report.runs.as_slice() {
        [run] => format!("{} {}", run.word(), run.target),
        runs => view::totals(runs),
    };
    let sections =
        report.runs.iter().zip(1..).map(|(run, number)| Section::new(number, run, report.strict));
    Page { title, runs: &report.runs, notes: report.notes(), sections: sections.collect() }
        .write_into(out)?;
    writeln!(out)
}
