//! Laying out text for a terminal, and the findings and client table in that form.

use std::io::{self, Write};

use colored::{ColoredString, Colorize};
use textwrap::core::display_width;
use textwrap::{WordSeparator, WordSplitter};

use super::view::{self, Group};
use super::{apps, closing};
use crate::base::text::list;
use crate::report::{Mark, ReportedProblem, Run};

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub color: bool,
    pub width: usize,
    pub verbose: bool,
}

impl Style {
    pub const PLAIN: Self = Self { color: false, width: 80, verbose: false };
}

pub struct Terminal<'a> {
    pub out: &'a mut dyn Write,
    pub style: Style,
}

/// What `write` prints, as plain text.
pub fn plain(write: impl FnOnce(&mut Terminal) -> io::Result<()>) -> String {
    let mut text = Vec::new();
    // Writing to memory cannot fail.
    let _ = write(&mut Terminal { out: &mut text, style: Style::PLAIN });
    String::from_utf8_lossy(&text).into_owned()
}

impl Terminal<'_> {
    fn styled(&self, text: &str, style: impl FnOnce(&str) -> ColoredString) -> String {
        if self.style.color { style(text).to_string() } else { text.to_owned() }
    }

    pub fn paint(&self, text: &str, mark: Mark) -> String {
        self.styled(text, |text| match mark {
            Mark::Skip => text.dimmed(),
            Mark::Pass => text.green(),
            Mark::Accepted => text.cyan(),
            Mark::Warn => text.yellow().bold(),
            Mark::Fail => text.red().bold(),
        })
    }

    pub fn bold(&self, text: &str) -> String {
        self.styled(text, |text| text.bold())
    }

    pub fn line(&mut self, text: &str) -> io::Result<()> {
        writeln!(self.out, "{}", text.trim_end())
    }

    /// Wraps `text` after `lead`, with a hanging indent. URLs and ids are never broken.
    pub fn wrapped(&mut self, lead: &str, text: &str) -> io::Result<()> {
        if text.is_empty() {
            return self.line(lead);
        }
        let indent = " ".repeat(display_width(lead));
        let options = textwrap::Options::new(self.style.width.max(indent.len() + 20))
            .initial_indent(lead)
            .subsequent_indent(&indent)
            .break_words(false)
            .word_separator(WordSeparator::AsciiSpace)
            .word_splitter(WordSplitter::NoHyphenation);
        textwrap::wrap(text, options).iter().try_for_each(|line| self.line(line))
    }

    pub fn label(&self, name: &str) -> String {
        format!("  {}", self.paint(&format!("{name:<6}"), Mark::Skip))
    }

    pub fn finding_title(&mut self, group: &Group) -> io::Result<()> {
        let mark = group.result.mark();
        self.line(&format!(
            "{} {}",
            self.paint(&mark.name().to_uppercase(), mark),
            self.bold(&group.result.id())
        ))
    }

    /// `file` names what the positions of problems are in.
    pub fn finding_body(&mut self, group: &Group, file: &str) -> io::Result<()> {
        let finding = group.finding;
        finding.cause.iter().try_for_each(|cause| self.wrapped("  ", cause))?;
        finding.problems.iter().try_for_each(|problem| self.problem(problem, group, file))?;
        if let Some(url) = &finding.url {
            self.line(&format!("{}{url}", self.label("url")))?;
        }
        if !group.others().is_empty() {
            self.wrapped(&self.label("also"), &group.others().join(", "))?;
        }
        for (index, part) in finding.fix.iter().enumerate() {
            self.wrapped(&self.label(if index == 0 { "fix" } else { "" }), &part.words)?;
            part.lines.iter().try_for_each(|line| self.line(&format!("{:12}{line}", "")))?;
        }
        self.wrapped(&self.label("spec"), finding.spec_title)?;
        if self.style.verbose {
            self.wrapped(&self.label(""), finding.spec)?;
        }
        // Unwrapped, so that it can be pasted.
        if let Some(curl) = &finding.curl {
            self.line(&format!("{}{curl}", self.label("try")))?;
        }
        group.accepted().iter().try_for_each(|reason| self.wrapped(&self.label("why"), reason))
    }

    fn problem(&mut self, problem: &ReportedProblem, group: &Group, file: &str) -> io::Result<()> {
        self.wrapped("  ", &problem.message)?;
        let caret = self.paint("^", group.result.mark());
        if let Some(at) = problem.position.filter(|_| group.finding.url.is_none()) {
            self.line(&format!("    --> {file}:{}:{}", at.line, at.column))?;
        }
        if let Some((line, column)) = &problem.source_line {
            let before: String = line.chars().take(column - 1).collect();
            self.line(&format!("      | {line}"))?;
            self.line(&format!("      | {}{caret}", " ".repeat(display_width(&before))))?;
        }
        if let [first, second] = problem.comparison.as_slice() {
            let width = first.label.len().max(second.label.len());
            for compared in [first, second] {
                self.line(&format!("    {:<width$}  {}", compared.label, compared.value))?;
            }
            let same: String = first
                .value
                .chars()
                .zip(second.value.chars())
                .take_while(|(a, b)| a == b)
                .map(|(a, _)| a)
                .collect();
            self.line(&format!("{}{caret}", " ".repeat(6 + width + display_width(&same))))?;
        }
        Ok(())
    }

    pub fn apps(&mut self, run: &Run) -> io::Result<()> {
        let apps = if self.style.verbose { apps::every_release(run) } else { apps::current(run) };
        let Some(width) = apps.iter().map(|app| app.name.len()).max() else { return Ok(()) };
        self.line(&format!("\n{}", self.bold("Apps")))?;
        let mut previous = String::new();
        for app in apps {
            let answer = self.paint(&format!("{:<5}", app.answer), app.mark);
            let remark = match app.finding {
                Some(id) => format!("{}; see {id}", app.remark),
                None => app.remark,
            };
            let shown = if remark == previous && !remark.is_empty() { "the same" } else { &remark };
            self.wrapped(&format!("  {answer}  {:<width$}  ", app.name), shown)?;
            previous = remark;
        }
        Ok(())
    }

    /// The verdict, and what it covers.
    pub fn closing(&mut self, run: &Run, strict: bool) -> io::Result<()> {
        let verdict = self.paint(run.word(), run.verdict.mark());
        self.wrapped(&format!("{verdict}  "), &view::summary(run, strict))?;
        closing::sentences(run).iter().try_for_each(|sentence| self.wrapped("      ", sentence))
    }

    /// The apps, what was created and the verdict, for formats that have no place for each.
    pub fn ending(&mut self, run: &Run, strict: bool) -> io::Result<()> {
        self.apps(run)?;
        self.created(run)?;
        self.line("")?;
        self.closing(run, strict)
    }

    pub fn created(&mut self, run: &Run) -> io::Result<()> {
        let created = view::created(run);
        if !created.is_empty() {
            self.line(&format!("\n{}", self.bold("Created on the server")))?;
        }
        created.iter().try_for_each(|line| self.wrapped("  ", line))
    }
}

pub fn rule_names(ids: &[crate::judging::Id]) -> String {
    list(ids.iter().map(|id| id.rule))
}
