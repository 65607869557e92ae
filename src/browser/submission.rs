//! A filled-in form, as it is sent.

use std::borrow::Cow;

use encoding_rs::Encoding;
use url::{Url, form_urlencoded};

use super::form::Enctype;

const BOUNDARY: &str = "matrix-auth-check-5f0c9d2e7b41a386";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Submission {
    pub action: Url,
    pub is_post: bool,
    pub enctype: Enctype,
    pub encoding: &'static Encoding,
    pub entries: Vec<(String, FieldValue)>,
}

/// What a field is sent with. The filler never sees the password itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FieldValue {
    /// The value of a checkbox, radio button or submit button.
    Chosen(String),
    /// A value that the page supplied, which may be a secret.
    Given(String),
    User,
    Password,
    UserCode,
}

impl Submission {
    pub fn has(&self, entry: &FieldValue) -> bool {
        self.entries.iter().any(|(_, candidate)| candidate == entry)
    }

    /// Whether this submits the same form as `earlier`, whatever the values of its fields.
    pub fn repeats(&self, earlier: &Self) -> bool {
        let names = |submission: &'_ Self| {
            submission.entries.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>()
        };
        self.action == earlier.action && names(self) == names(earlier)
    }

    pub fn content_type(&self) -> Cow<'static, str> {
        match self.enctype {
            Enctype::Multipart => format!("multipart/form-data; boundary={BOUNDARY}").into(),
            Enctype::Urlencoded => "application/x-www-form-urlencoded".into(),
            Enctype::Text => "text/plain".into(),
        }
    }

    /// Encodes the entries in the form's charset, as a browser does.
    pub fn encode<'a>(&'a self, value: impl Fn(&'a FieldValue) -> &'a str) -> String {
        let pairs =
            self.entries.iter().map(|(name, entry)| (with_crlf(name), with_crlf(value(entry))));
        if self.enctype == Enctype::Text {
            return pairs.map(|(name, value)| format!("{name}={value}\r\n")).collect();
        } else if self.enctype == Enctype::Multipart {
            let part = |(name, value): (String, String)| {
                let name = name.replace('"', "%22").replace('\r', "%0D").replace('\n', "%0A");
                format!(
                    "--{BOUNDARY}\r\nContent-Disposition: form-data; \
                     name=\"{name}\"\r\n\r\n{value}\r\n"
                )
            };
            return pairs.map(part).chain([format!("--{BOUNDARY}--\r\n")]).collect();
        }
        let encode: &dyn Fn(&str) -> Cow<[u8]> = &|text| self.encoding.encode(text).0;
        form_urlencoded::Serializer::new(String::new())
            .encoding_override(Some(encode))
            .extend_pairs(pairs)
            .finish()
    }
}

fn with_crlf(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n").replace('\n', "\r\n")
}

impl FieldValue {
    /// The text that a report shows for this entry.
    pub fn placeholder(&self) -> &str {
        match self {
            Self::Chosen(value) => value,
            Self::Given(_) => "HIDDEN",
            Self::User => "USER",
            Self::Password => "PASSWORD",
            Self::UserCode => "USER_CODE",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn submission(path: &str, name: &str, value: FieldValue) -> Submission {
        Submission {
            action: format!("https://auth.example.com/{path}").parse().unwrap(),
            is_post: true,
            enctype: Enctype::Urlencoded,
            encoding: encoding_rs::UTF_8,
            entries: vec![(name.into(), value)],
        }
    }

    #[test]
    fn a_submission_repeats_one_with_the_same_action_and_field_names() {
        let first = submission("in", "p", FieldValue::Password);
        assert!(first.has(&FieldValue::Password) && !first.has(&FieldValue::User));
        for (path, name, is_repeat) in [("in", "p", true), ("on", "p", false), ("in", "q", false)] {
            assert_eq!(submission(path, name, FieldValue::User).repeats(&first), is_repeat);
        }
    }
}
