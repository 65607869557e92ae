//! A report's findings, apps and verdict as text, for the terminal and the formats that quote it.

use std::io::{self};

use textwrap::core::display_width;

use super::terminal::Terminal;
use super::view::{self, Group};
use super::{apps, closing};
use crate::report::{Mark, ReportedProblem, Run};

impl Terminal<'_> {
    pub fn finding_title(&mut self, group: &Group) -> io::Result<()> {
        let mark = group.result.mark();
        self.line(&format!(
            "{} {}",
            self.paint(&mark.name().to_uppercase(), mark),
            self.bold(&group.result.id())
        ))
    }

    /// `file` is the name of the file that the problems' positions refer to.
    pub fn finding_body(&mut self, group: &Group, file: &str) -> io::Result<()> {
        let finding = group.finding;

        finding.problems.iter().try_for_each(|problem| self.problem(problem, group, file))?;
        finding.cause.iter().try_for_each(|cause| self.wrapped(&self.label("cause"), cause))?;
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
        // The command is not wrapped, so that it can be pasted.
        if let Some(curl) = &finding.curl {
            self.line(&format!("{}{curl}", self.label("try")))?;
        }
        group.accepted().iter().try_for_each(|reason| self.wrapped(&self.label("why"), reason))
    }

    fn problem(&mut self, problem: &ReportedProblem, group: &Group, file: &str) -> io::Result<()> {
        self.wrapped(
            "  ",
            &format!("{}{}", problem.message, if problem.accepted { " (accepted)" } else { "" }),
        )?;
        let caret = self.paint("^", group.result.mark());
        if let Some(position) = problem.position
            && group.finding.url.is_none()
        {
            self.line(&format!("    --> {file}:{}:{}", position.line, position.column))?;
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
            let common_prefix: String = first
                .value
                .chars()
                .zip(second.value.chars())
                .take_while(|(a, b)| a == b)
                .map(|(a, _)| a)
                .collect();
            self.line(&format!(
                "{}{caret}",
                " ".repeat(6 + width + display_width(&common_prefix))
            ))?;
        }
        Ok(())
    }

    pub fn logins(&mut self, run: &Run) -> io::Result<()> {
        let Some(width) = run.logins.iter().map(|login| display_width(&login.way)).max() else {
            return Ok(());
        };
        self.line(&format!("\n{}", self.bold(&view::logins_title(run))))?;
        let mut previous = String::new();
        for login in &run.logins {
            let (mark, remark) = (login.mark(), login.remark());
            let word = self.paint(&format!("{:<5}", mark.name()), mark);
            let shown = if remark == previous && mark != Mark::Pass { "the same" } else { &remark };
            self.wrapped(&format!("  {word}  {:<width$}  ", login.way), shown)?;
            previous = remark;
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
            let shown = if remark == previous && app.mark != Mark::Pass && remark.len() > 30 {
                "the same"
            } else {
                &remark
            };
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

    /// The logins, the apps, what was created and the verdict, for formats that have no place for each.
    pub fn ending(&mut self, run: &Run, strict: bool) -> io::Result<()> {
        self.requirements(run)?;
        self.logins(run)?;
        self.apps(run)?;
        self.created(run)?;
        self.line("")?;
        self.closing(run, strict)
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
