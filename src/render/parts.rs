//! A report's stages, findings, apps and verdict as text, for the terminal and the formats that quote it.

use std::io;

use textwrap::core::display_width;

use super::terminal::Terminal;
use super::view::{self, Group};
use super::{apps, closing, impact, stages};
use crate::base::groups::grouped;
use crate::base::text::list;
use crate::report::{FixPart, Mark, ReportedProblem, Run};

impl Terminal<'_> {
    /// The target, its software and a line for each stage.
    pub fn opening(&mut self, run: &Run) -> io::Result<()> {
        let software = stages::software(run).map(|names| format!(": {names}")).unwrap_or_default();
        self.line(&format!("{}{software}", self.bold(&run.target)))?;
        run.checked_instead.iter().try_for_each(|sentence| self.wrapped("", sentence))?;
        let lines = stages::lines(run);
        if !lines.is_empty() {
            self.line("")?;
        }
        for line in lines {
            let word = self.paint(&format!("{:<4}", line.mark.short_name()), line.mark);
            self.line(&format!("  {word}  {:<12}  {}", line.stage.name(), line.remark))?;
        }
        Ok(())
    }

    pub fn finding_title(&mut self, group: &Group) -> io::Result<()> {
        let mark = group.result.mark();
        self.line(&format!(
            "{} {}",
            self.paint(&mark.name().to_uppercase(), mark),
            self.bold(&group.result.id())
        ))
    }

    pub fn finding_body(&mut self, group: &Group, run: &Run) -> io::Result<()> {
        let finding = group.finding;
        impact::sentences(group, run).iter().try_for_each(|text| self.wrapped("  ", text))?;
        for problem in &finding.problems {
            self.problem(problem, group, &run.target)?;
        }
        if let Some(url) = &finding.url {
            self.line(&format!("{}{url}", self.label("url")))?;
        }
        if !group.others().is_empty() {
            let others = format!("The same problem affects {}.", list(group.others()));
            self.wrapped(&self.label("also"), &others)?;
        }
        for (index, line) in finding.log.iter().enumerate() {
            self.log_line(if index == 0 { "log" } else { "" }, &line.as_text())?;
        }
        finding.cause.iter().try_for_each(|cause| self.wrapped(&self.label("cause"), cause))?;
        if !finding.candidates.is_empty() {
            self.wrapped(&self.label("cause"), view::candidates_title(finding))?;
        }
        for (number, candidate) in (1..).zip(&finding.candidates) {
            self.wrapped(&format!("{}{number}. ", self.label("")), &candidate.cause)?;
            let indent = format!("{}   ", self.label(""));
            self.wrapped(&indent, &format!("Check: {}", candidate.check))?;
            self.fix(&candidate.fix, [&indent, &indent], "Fix: ")?;
        }
        self.fix(&finding.fix, [&self.label("fix"), &self.label("")], "")?;
        // The command is not wrapped, so that it can be pasted.
        if let Some(curl) = &finding.curl {
            self.line(&format!("{}{curl}", self.label("try")))?;
        }
        self.wrapped(&self.label("spec"), finding.spec_title)?;
        if self.style.verbose {
            self.wrapped(&self.label(""), finding.spec)?;
        }
        let accepted =
            group.accepted().map(|reason| format!("The baseline accepts this: {reason}"));
        accepted.iter().try_for_each(|text| self.wrapped(&self.label("note"), text))
    }

    /// A line that has to be wrapped is indented, so that the next one stands out.
    fn log_line(&mut self, label: &str, text: &str) -> io::Result<()> {
        let indent = " ".repeat(display_width(&self.label("")) + 4);
        self.wrapped_with_indent(&self.label(label), &indent, text)
    }

    /// `labels` are for the first part and for the others. `lead` starts the first part.
    fn fix(&mut self, fix: &[FixPart], labels: [&str; 2], lead: &str) -> io::Result<()> {
        let indent = display_width(labels[1]) + 4;
        for (index, part) in fix.iter().enumerate() {
            let (label, lead) = if index == 0 { (labels[0], lead) } else { (labels[1], "") };
            self.wrapped(label, &format!("{lead}{}", part.words))?;
            part.lines.iter().try_for_each(|line| self.line(&format!("{:indent$}{line}", "")))?;
        }
        Ok(())
    }

    /// `file` is the name of the file that the problem's position refers to.
    fn problem(&mut self, problem: &ReportedProblem, group: &Group, file: &str) -> io::Result<()> {
        self.wrapped(
            &self.label("seen"),
            &format!("{}{}", problem.message, if problem.accepted { " (accepted)" } else { "" }),
        )?;
        let caret = self.paint("^", group.result.mark());
        if let Some(position) = problem.position
            && group.finding.url.is_none()
        {
            self.line(&format!("        --> {file}:{}:{}", position.line, position.column))?;
        }
        if let Some((line, column)) = &problem.source_line {
            let before: String = line.chars().take(column - 1).collect();
            self.line(&format!("          | {line}"))?;
            self.line(&format!("          | {}{caret}", " ".repeat(display_width(&before))))?;
        }
        if let [first, second] = problem.comparison.as_slice() {
            let width = first.label.len().max(second.label.len());
            for compared in [first, second] {
                self.line(&format!("          {:<width$}  {}", compared.label, compared.value))?;
            }
            let common_prefix: String = first
                .value
                .chars()
                .zip(second.value.chars())
                .take_while(|(a, b)| a == b)
                .map(|(a, _)| a)
                .collect();
            self.line(&format!(
                "{}{caret}",
                " ".repeat(12 + width + display_width(&common_prefix))
            ))?;
        }
        Ok(())
    }

    pub fn logins(&mut self, run: &Run) -> io::Result<()> {
        let Some(width) = run.logins.iter().map(|login| display_width(&login.way)).max() else {
            return Ok(());
        };
        self.line(&format!("\n{}", self.bold(&view::logins_title(run))))?;
        let groups = view::groups(run);
        let mut previous = String::new();
        for login in &run.logins {
            let word = self.paint(&format!("{:<4}", login.mark().short_name()), login.mark());
            let remark = login.remark(&groups);
            let is_repeated = login.mark() == Mark::Skip && remark == previous;
            let shown = if is_repeated { "not tried, for the same reason" } else { &remark };
            self.wrapped(&format!("  {word}  {:<width$}  ", login.way), shown)?;
            previous = remark;
        }
        Ok(())
    }

    pub fn apps(&mut self, run: &Run) -> io::Result<()> {
        let rows = if self.style.verbose { apps::every_release(run) } else { apps::current(run) };
        let Some(name_width) = rows.iter().map(|row| row.name.len()).max() else { return Ok(()) };
        let widths: [usize; 3] = std::array::from_fn(|column| {
            let words = rows.iter().map(|row| row.cells[column].word);
            words.chain([apps::HEADINGS[column]]).map(str::len).max().unwrap_or_default()
        });
        let headings =
            apps::HEADINGS.iter().zip(widths).map(|(name, width)| format!("  {name:<width$}"));
        let headings = format!("{:<1$}{2}", "Apps", name_width + 2, headings.collect::<String>());
        self.line(&format!("\n{}", self.bold(headings.trim_end())))?;
        let remarks = rows.iter().map(|row| (row.remark_with_findings(), &row.name));
        let table_width = name_width + 4 + widths.iter().map(|width| width + 2).sum::<usize>();
        let remarks_fit = remarks
            .clone()
            .all(|(remark, _)| table_width + display_width(&remark) <= self.style.width);
        for row in &rows {
            let mut line = format!("  {:<name_width$}  ", row.name);
            for (cell, width) in row.cells.iter().zip(widths) {
                line += &self.paint(cell.word, cell.mark);
                line += &" ".repeat(width + 2 - cell.word.len());
            }
            if remarks_fit {
                line += &row.remark_with_findings();
            }
            self.line(&line)?;
        }
        if !remarks_fit {
            self.line("")?;
            for (remark, names) in
                grouped(remarks.filter(|(remark, _)| !remark.is_empty()), PartialEq::eq)
            {
                self.wrapped("  - ", &format!("{}: {remark}", list(names)))?;
            }
        }
        self.wrapped("  ", &self.paint(apps::LEGEND, Mark::Skip))
    }

    /// The verdict, and what it covers.
    pub fn closing(&mut self, run: &Run) -> io::Result<()> {
        let verdict = self.paint(run.word(), run.verdict.mark());
        self.wrapped(&format!("{verdict}  "), &view::summary(run))?;
        closing::paragraphs(run).iter().try_for_each(|text| self.wrapped("      ", text))
    }

    /// All but the findings, for formats that list those in their own way.
    pub fn overview(&mut self, run: &Run) -> io::Result<()> {
        self.opening(run)?;
        self.ending(run)
    }

    /// What follows the findings.
    pub fn ending(&mut self, run: &Run) -> io::Result<()> {
        self.requirements(run)?;
        self.logins(run)?;
        self.apps(run)?;
        self.created(run)?;
        self.line("")?;
        self.closing(run)
    }

    pub fn created(&mut self, run: &Run) -> io::Result<()> {
        let Some(left) = view::left(run) else { return Ok(()) };
        let hint = if self.style.verbose || run.created.is_empty() {
            ""
        } else {
            " (--verbose lists them)"
        };
        self.line("")?;
        self.wrapped(&self.bold("Left on the server: "), &format!("{left}{hint}"))?;
        view::created(run, self.style.verbose).iter().try_for_each(|line| self.wrapped("  ", line))
    }
}
