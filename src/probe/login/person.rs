//! Telling a person what to do, on standard error, and opening their browser.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use url::Url;

use super::context::{PASSWORD_VARIABLE, TOKEN_VARIABLE};
use crate::base::log_commands::Escapes;
use crate::base::text::{count, printable, shorten};
use crate::base::urls;

pub fn ask_to_sign_in(url: &Url, port: u16, time: Duration) {
    say(&format!("To sign in, open this URL in a browser on this machine:\n\n  {url}\n"));
    let program = chosen_browser().map(Command::new).unwrap_or_else(usual_opener);
    open(program, url);
    say(&format!(
        "Waiting up to {} for the browser to return to 127.0.0.1:{port}. Press Ctrl-C to stop.",
        in_words(time)
    ));
}

pub fn ask_to_approve(page: &Url, complete: &Url, user_code: &str, time: Duration) {
    let code = shorten(user_code, 100);
    say(&format!("To sign in, open this URL on any device:\n\n  {complete}\n"));
    let verb = if complete == page { "Enter" } else { "Check that the page shows" };
    say(&format!("{verb} the code {}.", printable(&code)));
    if let Some(program) = chosen_browser() {
        open(Command::new(program), complete);
    }
    say(&format!(
        "Waiting up to {} for you to approve the login. Press Ctrl-C to stop.",
        in_words(time)
    ));
}

/// The warning names no host, because it may be printed beside an anonymized report.
pub fn warn_if_in_clear(action: &Url) {
    if urls::is_public_http(action) {
        say("warning: the password is about to be sent unencrypted, over http, to a public host. \
             Anyone on the network path can read it, so do not use it for anything else.");
    }
}

pub fn warn_if_token_in_clear(url: &Url) {
    if urls::is_public_http(url) {
        say("warning: the access token is about to be sent unencrypted, over http, to a public \
             host. Anyone on the network path can read it, so log that device out afterwards.");
    }
}

fn in_words(time: Duration) -> String {
    match time.as_secs() as usize {
        seconds @ ..120 => count(seconds, "second"),
        seconds => count(seconds / 60, "minute"),
    }
}

fn chosen_browser() -> Option<std::ffi::OsString> {
    std::env::var_os("BROWSER").filter(|program| !program.is_empty())
}

fn usual_opener() -> Command {
    if cfg!(windows) {
        // Not `start`, for which a shell would read the URL.
        let mut command = Command::new("rundll32");
        command.arg("url.dll,FileProtocolHandler");
        command
    } else {
        Command::new(if cfg!(target_os = "macos") { "open" } else { "xdg-open" })
    }
}

fn open(mut program: Command, url: &Url) {
    // Its output must not get into the report.
    program.arg(url.as_str()).env_remove(PASSWORD_VARIABLE).env_remove(TOKEN_VARIABLE);
    match program.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn() {
        Ok(mut child) => drop(std::thread::spawn(move || child.wait())),
        Err(error) => {
            let name = program.get_program().to_string_lossy();
            say(&format!("{} did not start ({error}). Open the URL yourself.", printable(&name)));
        }
    }
}

fn say(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", Escapes::TEXT.apply(text));
}
