//! Reads the access token of `--token-file`. No error message may contain any part of it.

use std::path::Path;

use super::secret_variables;
use crate::base::text::is_unprintable;
use crate::base::{files, limits};
use crate::probe::TOKEN_VARIABLE;
use crate::{Error, Options, Secret};

const PUNCTUATION: [char; 9] = [',', ';', '"', '\'', '`', '“', '”', '‘', '’'];

/// The name of the option or variable that gives a token, if one does.
pub fn source(options: &Options) -> Option<&'static str> {
    if options.token.is_some() || options.token_file.is_some() {
        return Some("--token-file");
    } else if options.of_command.token_env.is_some() {
        return Some("--token-env");
    } else if options.of_command.ignores_usual_variables {
        return None;
    }
    std::env::var_os(TOKEN_VARIABLE).filter(|value| !value.is_empty()).and(Some(TOKEN_VARIABLE))
}

pub fn from_options(options: &Options) -> Result<Option<Secret>, Error> {
    let (text, place) = match (&options.token, &options.token_file) {
        (Some(token), _) => (token.expose().to_owned(), "the token".to_owned()),
        (None, Some(path)) if may_be_token(path, options.of_command.folder.as_deref()) => {
            return Err(Error::new(
                "--token-file takes the name of a file, and there is no such file; the name is not \
                 shown, in case it is the token itself",
            ));
        }
        (None, Some(path)) => (files::read_text(path)?, path.display().to_string()),
        (None, None) if let Some(name) = &options.of_command.token_env => {
            (secret_variables::read(name)?, name.clone())
        }
        (None, None) if source(options).is_none() => return Ok(None),
        (None, None) => {
            let value = std::env::var_os(TOKEN_VARIABLE).unwrap_or_default();
            (value.to_string_lossy().into_owned(), TOKEN_VARIABLE.to_owned())
        }
    };
    parse(&text).map(Some).map_err(|cause| Error::new(cause).within(place))
}

/// `folder` is that of the configuration file, to which the name has been joined.
fn may_be_token(path: &Path, folder: Option<&Path>) -> bool {
    let is_in = |folder: Option<&Path>| path.parent() == folder;
    let is_bare_name = is_in(Some(Path::new(""))) || is_in(folder) && path.extension().is_none();
    is_bare_name && path.file_name().is_some_and(|name| name.len() >= 20) && !path.exists()
}

/// Drops what an editor or a copy from a browser's developer tools leaves around a token.
fn parse(text: &str) -> Result<Secret, &'static str> {
    let trim = |text| {
        str::trim_matches(text, |c: char| {
            c.is_whitespace() || is_unprintable(c) || PUNCTUATION.contains(&c)
        })
    };
    let text = trim(text);
    let token = match text.split_once(' ') {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => trim(token),
        _ => text,
    };
    if token.is_empty() {
        Err("it is empty, but must hold an access token")
    } else if token.contains('\n') {
        Err("it has several lines, but must hold only the access token, on one line")
    } else if !token.bytes().all(|byte| byte.is_ascii_graphic()) || token.starts_with('{') {
        Err("it holds JSON, a space or a character that no access token has; keep only the token")
    } else if token
        .trim_end_matches('=')
        .split_once('=')
        .is_some_and(|(name, _)| name.to_lowercase().ends_with("token"))
    {
        Err("it holds a name and a value; keep only the token, after the equals sign")
    } else if token.len() > limits::TOKEN_BYTES {
        Err("it is too long for an access token")
    } else {
        Ok(Secret::new(token))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let options = Options { token_file: Some(file.path().into()), ..Options::default() };
        let token = from_options(&options).map_err(|error| error.to_string())?;
        Ok(token.unwrap().expose().to_owned())
    }

    #[test]
    fn a_token_is_read_however_it_was_saved() {
        let texts = [
            "syt_a-b",
            "syt_a-b\r\n",
            "\u{feff}\n  syt_a-b\u{a0}\t\r\r",
            "\"syt_a-b\"\n",
            "\"syt_a-b\",\n",
            "Bearer syt_a-b\u{200b}",
        ];
        for text in texts {
            assert_eq!(read(text.as_bytes()).as_deref(), Ok("syt_a-b"), "{text:?}");
        }
        let utf16: Vec<_> =
            "\u{feff}syt_a-b\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(&utf16).as_deref(), Ok("syt_a-b"));
    }

    #[test]
    fn a_token_in_place_of_the_file_is_not_repeated() {
        let options =
            Options { token_file: Some("syt_YWxpY2U_QwErTyUiOp".into()), ..Options::default() };
        let error = from_options(&options).unwrap_err().to_string();
        assert!(error.contains("no such file") && !error.contains("syt_"), "{error}");
    }

    #[test]
    fn only_a_long_bare_name_of_no_file_may_be_a_token() {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        std::fs::write(folder.join("the-token-of-the-ci-account"), "").unwrap();
        let paths = [
            ("syt_YWxpY2U_QwErTyUi".into(), true),
            ("header.claims.signature".into(), true),
            (folder.join("syt_YWxpY2U_QwErTyUi"), true),
            ("token".into(), false),
            ("secrets/the-token-of-the-ci-account".into(), false),
            (folder.join("the-token-of-the-ci-account.txt"), false),
            (folder.join("the-token-of-the-ci-account"), false),
        ];
        for (path, expected) in paths {
            assert_eq!(may_be_token(&path, Some(folder)), expected, "{}", path.display());
        }
    }

    #[test]
    fn each_option_for_a_token_is_named_as_its_source() {
        let by_file = Options { token_file: Some("token".into()), ..Options::default() };
        assert_eq!(source(&by_file), Some("--token-file"));
        let mut by_variable = Options::default();
        by_variable.of_command.token_env = Some("TOKEN".into());
        assert_eq!(source(&by_variable), Some("--token-env"));
    }

    #[test]
    fn a_token_may_be_as_long_as_the_limit() {
        let longest = "a".repeat(limits::TOKEN_BYTES);
        assert_eq!(read(longest.as_bytes()), Ok(longest));
    }

    #[test]
    fn anything_else_is_an_error_that_does_not_repeat_the_file() {
        let long = "syt_".repeat(limits::TOKEN_BYTES);
        let files: [(&[u8], _); 7] = [
            (b"TOKEN=syt_a", "equals sign"),
            (b" \n", "empty"),
            (b"syt_a\nsyt_b", "several lines"),
            (b"token: syt_a", "a space"),
            (br#"{"access_token":"syt_a"}"#, "JSON"),
            (b"syt_\xff", "UTF-8"),
            (long.as_bytes(), "too long"),
        ];
        for (bytes, cause) in files {
            let error = read(bytes).unwrap_err();
            assert!(error.contains(cause) && !error.contains("syt_"), "{error}");
        }
    }
}
