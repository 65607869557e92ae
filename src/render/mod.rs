//! The formats. Each reads only the report, so no two can disagree.

mod apps;
pub mod causes;
mod changes;
mod closing;
mod github;
mod html;
mod human;
mod impact;
mod junit;
mod libtest;
mod markdown;
mod parts;
mod prometheus;
pub mod reference;
mod requirements;
mod stages;
pub mod standards;
mod terminal;
mod view;
mod who_can_log_in;

use std::io::{self, Write};

pub use markdown::job_summary;
pub use terminal::Style;

use crate::Report;
use crate::base::log_commands::{Escapes, EscapingWriter};

/// A form in which a report can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Text for a terminal.
    Human,
    /// As `schemas/report.schema.json` describes.
    Json,
    /// As `cargo test` prints.
    Libtest,
    /// JUnit XML.
    Junit,
    /// Annotations for GitHub Actions.
    Github,
    /// Markdown, for a support thread or a job summary.
    Markdown,
    /// One page that needs no network and no scripts.
    Html,
    /// Gauges, for a textfile collector or a Pushgateway.
    Prometheus,
}

impl Format {
    pub(crate) const NAMED: [(&str, Self); 8] = [
        ("human", Self::Human),
        ("json", Self::Json),
        ("libtest", Self::Libtest),
        ("junit", Self::Junit),
        ("github", Self::Github),
        ("markdown", Self::Markdown),
        ("html", Self::Html),
        ("prometheus", Self::Prometheus),
    ];

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::NAMED.into_iter().find(|(known, _)| *known == name).map(|(_, format)| format)
    }
}

pub fn write(report: &Report, format: Format, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let escapes = match format {
        // This format writes workflow commands on purpose, and escapes their contents itself.
        Format::Github => return write_unescaped(report, format, style, out),
        Format::Json => Escapes::JSON,
        Format::Junit | Format::Html => Escapes::MARKUP,
        Format::Human | Format::Libtest | Format::Markdown | Format::Prometheus => Escapes::TEXT,
    };
    let mut out = EscapingWriter::new(out, escapes);
    write_unescaped(report, format, style, &mut out)?;
    out.flush()
}

fn write_unescaped(
    report: &Report,
    format: Format,
    style: Style,
    out: &mut dyn Write,
) -> io::Result<()> {
    match format {
        Format::Human => human::write(report, style, out),
        Format::Json => {
            serde_json::to_writer_pretty(&mut *out, report)?;
            writeln!(out)
        }
        Format::Libtest => libtest::write(report, style, out),
        Format::Junit => junit::write(report, out),
        Format::Github => github::write(report, out),
        Format::Markdown => markdown::write(report, style.verbose, out),
        Format::Html => html::write(report, out),
        Format::Prometheus => prometheus::write(report, out),
    }
}

impl Report {
    /// The report as text, without colour and 80 columns wide.
    pub fn render(&self, format: Format) -> String {
        let mut text = Vec::new();
        // Writing to memory cannot fail.
        let _ = write(self, format, Style::PLAIN, &mut text);
        String::from_utf8_lossy(&text).into_owned()
    }
}
