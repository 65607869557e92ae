//! A run's requirements: in sum, and one by one.

use std::io;

use super::terminal::Terminal;
use crate::report::{Mark, RequirementResult, Run, Status};
use crate::requirements::Level;

/// The requirements to show, which is none without `--conformance`.
pub fn listed(run: &Run) -> &[RequirementResult] {
    if run.is_conformance { &run.requirements } else { &[] }
}

pub fn by_section(run: &Run) -> impl Iterator<Item = &[RequirementResult]> {
    listed(run).chunk_by(|a, b| a.source == b.source)
}

fn counts<'a>(requirements: impl Iterator<Item = &'a RequirementResult> + Clone) -> [usize; 3] {
    [Status::Met, Status::Unmet, Status::NotTried].map(|status| {
        requirements.clone().filter(|requirement| requirement.status == status).count()
    })
}

/// A sentence for each level.
pub fn totals(run: &Run) -> [String; 2] {
    [Level::Must, Level::Should].map(|level| {
        let [met, unmet, untried] =
            counts(listed(run).iter().filter(|requirement| requirement.level == level));
        format!("{}: {met} met, {unmet} unmet, {untried} not tried.", level.name())
    })
}

impl Terminal<'_> {
    /// Prints the counts for each standard, then the unmet requirements (all with `--verbose`).
    pub fn requirements(&mut self, run: &Run) -> io::Result<()> {
        let by_standard = || listed(run).chunk_by(|a, b| a.standard == b.standard);
        let Some(width) = by_standard().map(|requirements| requirements[0].standard.len()).max()
        else {
            return Ok(());
        };
        self.line(&format!(
            "\n{}",
            self.bold(&format!("{:<width$}    met  unmet  not tried", "Requirements"))
        ))?;
        for requirements in by_standard() {
            let [met, unmet, untried] = counts(requirements.iter());
            self.line(&format!(
                "  {:<width$}  {met:>3}  {unmet:>5}  {untried:>9}",
                requirements[0].standard
            ))?;
        }
        self.line("")?;
        let verbose = self.style.verbose;
        for requirement in
            listed(run).iter().filter(|requirement| requirement.status == Status::Unmet || verbose)
        {
            let lead = format!(
                "  {}  {:<6}  ",
                self.paint(&format!("{:<9}", requirement.word()), requirement.mark()),
                requirement.level.name()
            );
            let see_also = match requirement.result {
                Some(id) if requirement.status == Status::Unmet => format!("; see {id}"),
                _ => String::new(),
            };
            self.wrapped(&lead, &format!("{} ({}{see_also})", requirement.id, requirement.source))?;
            if let Some(why) = &requirement.reason
                && requirement.mark() == Mark::Skip
            {
                self.wrapped(&" ".repeat(21), why)?;
            }
        }
        totals(run).iter().try_for_each(|line| self.wrapped("  ", line))
    }
}
