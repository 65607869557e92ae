//! The shell command that repeats a request.

use crate::evidence::{Method, Request};

pub fn command<'a>(
    request: &Request,
    follow: bool,
    options: impl Iterator<Item = &'a String>,
) -> String {
    let mut words = vec!["curl".to_owned(), if follow { "-iL" } else { "-i" }.to_owned()];
    let url = request.shown_url();
    let url = url.as_str();
    // Without --globoff, curl expands brackets and braces into many requests.
    if url.contains(['[', ']', '{', '}']) {
        words.push("--globoff".to_owned());
    }
    words.extend(options.cloned());
    if matches!(request.method, Method::Options | Method::Put | Method::Delete) {
        words.extend(["-X".into(), request.method.name().into()]);
    }
    for header in request.shown_headers().into_iter().filter(|header| !header.ends_with("*/*")) {
        words.extend(["-H".into(), header]);
    }
    if let Some(body) = &request.body {
        words.extend(["--data-raw".into(), body.clone()]);
    }
    words.push(url.into());
    words.iter().map(|word| shell_word(word)).collect::<Vec<_>>().join(" ")
}

/// Quotes a word if it needs it. In single quotes, no POSIX shell treats any character specially.
pub fn shell_word(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./:,".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
