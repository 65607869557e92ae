//! The report as one page. The template escapes every value.

use std::io::{self, Write};

use askama::Template;

use super::view::{self, Group, Row};
use crate::Report;
use crate::judging::Id;
use crate::report::{Mark, Run};
use crate::resources::Step;

#[derive(Template)]
#[template(path = "report.html", whitespace = "minimize")]
struct Page<'a> {
    title: String,
    notes: Vec<String>,
    sections: Vec<Section<'a>>,
}

struct Section<'a> {
    number: usize,
    run: &'a Run,
    summary: String,
    steps: Vec<ShownStep<'a>>,
    groups: Vec<Group<'a>>,
    created: Vec<String>,
}

struct ShownStep<'a> {
    name: &'static str,
    mark: Mark,
    /// The first finding of the step's worst resource, or else the one that blocks it.
    finding: Option<Id>,
    rows: Vec<Row<'a>>,
}

impl<'a> Section<'a> {
    fn new(number: usize, run: &'a Run, strict: bool) -> Self {
        let step = |step: Step| {
            let rows: Vec<_> = view::rows(run)
                .into_iter()
                .filter(|row| row.resource.entry().step == step)
                .collect();
            let worst = rows.iter().rev().max_by_key(|row| row.mark)?;
            Some(ShownStep {
                name: step.name(),
                mark: worst.mark,
                finding: Self::lead(run, worst),
                rows,
            })
        };
        Self {
            number,
            run,
            summary: view::summary(run, strict),
            steps: Step::ALL.into_iter().filter_map(step).collect(),
            groups: view::groups(run),
            created: view::created(run),
        }
    }

    fn lead(run: &Run, row: &Row) -> Option<Id> {
        let is_shown = |id: &Id| run.findings().any(|(result, _)| result.id == *id);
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
        [run] => format!("{} {}", run.verdict.word(), run.target),
        runs => view::totals(runs),
    };
    let sections =
        report.runs.iter().zip(1..).map(|(run, number)| Section::new(number, run, report.strict));
    Page { title, notes: report.notes(), sections: sections.collect() }.write_into(out)?;
    writeln!(out)
}
