//! Laying out text for a terminal.

use std::io::{self, Write};

use colored::{ColoredString, Colorize};
use textwrap::core::display_width;
use textwrap::{WordSeparator, WordSplitter};

use crate::report::Mark;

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
        self.wrapped_with_indent(lead, &" ".repeat(display_width(lead)), text)
    }

    pub fn wrapped_with_indent(&mut self, lead: &str, indent: &str, text: &str) -> io::Result<()> {
        if text.is_empty() {
            return self.line(lead);
        }
        let options = textwrap::Options::new(self.style.width.max(indent.len() + 20))
            .initial_indent(lead)
            .subsequent_indent(indent)
            .break_words(false)
            .word_separator(WordSeparator::AsciiSpace)
            .word_splitter(WordSplitter::NoHyphenation);
        textwrap::wrap(text, options).iter().try_for_each(|line| self.line(line))
    }

    pub fn label(&self, name: &str) -> String {
        format!("  {}", self.paint(&format!("{name:<6}"), Mark::Skip))
    }
}
