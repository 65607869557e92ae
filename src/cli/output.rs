//! Where a report goes: standard output, files, the job summary and the baseline.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use clap::ColorChoice;

use super::arguments::{Arguments, Command, OutputArguments};
use super::whole_file::WholeFile;
use crate::base::files;
use crate::checker::batch::Checked;
use crate::checker::judge::Judge;
use crate::render::{self, Style};
use crate::report::Run;
use crate::report::baseline::Baseline;
use crate::{Error, Format, Options, Report};

/// GitHub drops a step's summary whole at 1 MiB.
const JOB_SUMMARY_BYTES: usize = 1_000_000;

pub struct Output {
    format: Format,
    style: Style,
    reports: Vec<(Format, WholeFile)>,
    baseline: Option<WholeFile>,
    replaces_compared_report: bool,
}

impl Output {
    pub fn prepare(arguments: &Arguments) -> Result<Self, Error> {
        Self::prepare_for(arguments, &[&arguments.options()])
    }

    /// Refuses a bad path now, before any request is made. `targets` has the options of each target.
    pub fn prepare_for(arguments: &Arguments, targets: &[&Options]) -> Result<Self, Error> {
        let options = arguments.options();
        let replaces_compared_report = options.of_command.writes_compared_report;
        if replaces_compared_report && options.anonymize {
            return Err(Error::new(
                "--anonymize would replace the report of --compare by one that names no server",
            ));
        }
        let document = match &arguments.command {
            Some(Command::Validate { file, .. }) => Some(file.clone()),
            Some(Command::Demo { case, .. }) => Some(case.into()),
            _ => None,
        };
        let canonical = |path: &PathBuf| path.canonicalize().ok();
        let of_targets = targets.iter().flat_map(|options| {
            let files = [&options.cacert, &options.password_file, &options.token_file];
            files.into_iter().flatten().chain(&options.log)
        });
        let of_run = [&arguments.targets_file, &arguments.config, &document].into_iter().flatten();
        let mut taken: Vec<_> = of_run.chain(of_targets).filter_map(canonical).collect();
        let baseline = arguments.output.write_baseline.as_deref().map(|path| {
            let file = WholeFile::claim(path, &mut taken)?;
            stored_baseline(&file).map(|_| file)
        });
        let baseline = baseline.transpose()?;
        taken.extend(targets.iter().flat_map(|options| &options.baseline).filter_map(canonical));
        let compared = arguments.output.compare.as_ref().and_then(canonical);
        let reports = arguments.output.report.iter().map(|(format, path)| {
            // Only a JSON report may replace the one that it is compared with.
            taken.extend(
                canonical(path)
                    .filter(|path| *format != Format::Json && compared.as_ref() == Some(path)),
            );
            Ok((*format, WholeFile::claim(path, &mut taken)?))
        });
        let reports = reports.collect::<Result<_, Error>>()?;
        Ok(Self {
            format: arguments.output.format,
            style: style(&arguments.output),
            reports,
            baseline,
            replaces_compared_report,
        })
    }

    pub fn writes_baseline(&self) -> bool {
        self.baseline.is_some()
    }

    /// Writes everything, even after one write has failed, and gives the exit code.
    pub fn deliver(&self, judge: &Judge, checked: Checked) -> Result<u8, Error> {
        let mut written = Vec::new();
        // The baseline is written first, because making the report may anonymize the targets.
        if checked.runs.iter().any(|run| run.local_problem.is_none()) {
            written.extend(self.baseline.as_ref().map(|file| update_baseline(file, &checked.runs)));
        }
        let report = judge.report(checked);

        let for_file = Style { verbose: self.style.verbose, ..Style::PLAIN };
        for (format, file) in &self.reports {
            // The old file is kept: a target's alerts would end if its series were missing, whereas
            // old series only go stale. And the next run could not compare a missing target.
            let needs_every_target = *format == Format::Prometheus
                || *format == Format::Json && self.replaces_compared_report;
            if needs_every_target && !report.unfinished.is_empty() {
                continue;
            }
            written.push(file.write(|out| render::write(&report, *format, for_file, out)));
        }
        if self.format == Format::Github
            || self.reports.iter().any(|(format, _)| *format == Format::Github)
        {
            written.push(append_job_summary(&report));
        }
        written.push(print(|out| render::write(&report, self.format, self.style, out)));
        print_why_incomplete(&report.runs);
        written.into_iter().collect::<Result<(), _>>().map(|()| report.exit_code())
    }
}

fn print_why_incomplete(runs: &[Run]) {
    let print = |run: &Run, reason: &str| {
        let error = Error::new(reason);
        super::print_error(&if runs.len() > 1 { error.within(&run.target) } else { error });
    };
    let mut known_fixes = Vec::new();
    for run in runs {
        run.not_signed_in.iter().for_each(|reason| print(run, reason));
        // Many targets usually have the same problem.
        if let Some(problem) =
            run.local_problem.as_ref().filter(|one| !known_fixes.contains(&one.fix))
        {
            known_fixes.push(problem.fix);
            print(run, &format!("{} {}", problem.message, problem.fix));
        }
    }
}

fn stored_baseline(file: &WholeFile) -> Result<Baseline, Error> {
    let Some(path) = file.existing() else { return Ok(Baseline::default()) };
    let text = files::read_text(path)?;
    if text.trim().is_empty() {
        return Ok(Baseline::default());
    }
    Baseline::parse(&text)
        .map_err(|error| error.within(format!("{} exists and is no baseline", path.display())))
}

/// Reads the file again under a lock, since another run may have written it in the meantime.
fn update_baseline(file: &WholeFile, runs: &[Run]) -> Result<(), Error> {
    let _lock = file.lock()?;
    let text = stored_baseline(file)?.updated(runs)?;
    file.write(|out| out.write_all(text.as_bytes()))
}

fn append_job_summary(report: &Report) -> Result<(), Error> {
    let Some(path) = std::env::var_os("GITHUB_STEP_SUMMARY").filter(|path| !path.is_empty()) else {
        return Ok(());
    };
    let file = std::fs::OpenOptions::new().create(true).append(true).open(&path);
    let append = |mut file: std::fs::File| {
        let room = JOB_SUMMARY_BYTES.saturating_sub(file.metadata()?.len() as usize);
        file.write_all(render::job_summary(report, room).as_bytes())
    };
    file.and_then(append).map_err(|error| {
        Error::new(format!("cannot write the job summary {}: {error}", path.display()))
    })
}

/// Writes to standard output. A reader that has gone away is no error.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn style(output: &OutputArguments) -> Style {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let color = match output.color {
        ColorChoice::Always => true,
        ColorChoice::Never => false,
        ColorChoice::Auto if variable("NO_COLOR").is_some() => false,
        ColorChoice::Auto if variable("CLICOLOR_FORCE").is_some_and(|value| value != "0") => true,
        ColorChoice::Auto => {
            io::stdout().is_terminal() && variable("TERM").is_none_or(|name| name != "dumb")
        }
    };
    // Without the override, colored would read the environment again, by different rules.
    colored::control::set_override(color);
    // The classic Windows console shows escape codes as text until it is told otherwise.
    #[cfg(windows)]
    let _ = colored::control::set_virtual_terminal(true);
    let columns =
        terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| usize::from(width.0));
    Style {
        color,
        width: columns.map_or(Style::PLAIN.width, |columns| columns.clamp(40, 100)),
        verbose: output.verbose,
    }
}
