//! A run's requirements: in sum, and one by one.

use std::io;

use super::terminal::Terminal;
use crate::report::{Mark, RequirementResult, Run, Status};
use crate::requirements::Level;

/// Empty without `--conformance`.
pub fn listed(run: &Run) -> &[RequirementResult] {
    if run.is_conformance { &run.requirements } else { &[] }
}

pub fn by_section(run: &Run) -> impl Iterator<Item = &[RequirementResult]> {
    listed(run).chunk_by(|a, b| a.source == b.source)
}

fn counts<'a>(some: impl Iterator<Item = &'a RequirementResult> + Clone) -> [usize; 3] {
    [Status::Met, Status::Unmet, Status::NotTried]
        .map(|status| some.clone().filter(|own| own.status == status).count())
}

/// A sentence for each level.
pub fn totals(run: &Run) -> [String; 2] {
    [Level::Must, Level::Should].map(|level| {
        let [met, unmet, untried] = counts(listed(run).iter().filter(|own| own.level == level));
        format!("{}: {met} met, {unmet} unmet, {untried} not tried.", level.name())
    })
}

impl Terminal<'_> {
    /// The counts for each standard and the unmet ones, or with `--verbose` all.
    pub fn requirements(&mut self, run: &Run) -> io::Result<()> {
        let by_standard = || listed(run).chunk_by(|a, b| a.standard == b.standard);
        let Some(width) = by_standard().map(|own| own[0].standard.len()).max() else {
            return Ok(());
        };
        self.line(&format!(
            "\n{}",
            self.bold(&format!("{:<width$}    met  unmet  not tried", "Requirements"))
        ))?;
        for some in by_standard() {
            let [met, unmet, untried] = counts(some.iter());
            self.line(&format!(
                "  {:<width$}  {met:>3}  {unmet:>5}  {untried:>9}",
                some[0].standard
            ))?;
        }
        self.line("")?;
        let verbose = self.style.verbose;
        for own in listed(run).iter().filter(|own| own.status == Status::Unmet || verbose) {
            let lead = format!(
                "  {}  {:<6}  ",
                self.paint(&format!("{:<9}", own.word()), own.mark()),
                own.level.name()
            );
            let place = own
                .result
                .filter(|_| own.status == Status::Unmet)
                .map(|id| format!("; see {id}"))
                .unwrap_or_default();
            self.wrapped(&lead, &format!("{} ({}{place})", own.id, own.source))?;
            if let Some(why) = own.reason.as_ref().filter(|_| own.mark() == Mark::Skip) {
                self.wrapped(&" ".repeat(21), why)?;
            }
        }
        totals(run).iter().try_for_each(|line| self.wrapped("  ", line))
    }
}
