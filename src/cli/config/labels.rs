//! The labels of a target, which must be valid in Prometheus.

use toml_edit::Item;

use crate::Error;
use crate::base::text::{is_unprintable, quote};
use crate::report::{Labels, REPEAT_LABEL};

pub const MAX_VALUE_CHARS: usize = 200;

/// The labels that the metrics, Prometheus or the alert rules set themselves.
#[rustfmt::skip]
pub const RESERVED: [&str; 16] = [
    "alertname", "app", "apps", "cause", "finding", "host", "hosts", "id", "instance", "job",
    "outcome", "server", "severity", "state", "target", REPEAT_LABEL,
];

pub fn parse(item: &Item) -> Result<Labels, Error> {
    let table = item.as_table_like();
    let table = table.ok_or_else(|| Error::new("expected a table, such as { team = \"chat\" }"))?;
    let label = |(name, value): (&str, &Item)| {
        let is_name = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let cause: String = match value.as_str() {
            _ if !is_name => {
                "a name starts with a letter, and has only letters, digits and _".into()
            }
            _ if RESERVED.contains(&name) => {
                "the metrics or the alerts already use this name".into()
            }
            None => "expected a string, in quotes".into(),
            Some(text)
                if text.contains(is_unprintable) || text.chars().count() > MAX_VALUE_CHARS =>
            {
                format!("a value is one line of at most {MAX_VALUE_CHARS} visible characters")
            }
            Some(text) => return Ok((name.to_owned(), text.to_owned())),
        };
        Err(Error::new(cause).within(quote(name)))
    };
    table.iter().map(label).collect()
}
