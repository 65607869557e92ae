//! Options in, report out: `cargo run --example check -- http://localhost:8008`.
#![allow(clippy::print_stdout)]

use std::process::ExitCode;

use matrix_auth_check::{Options, Outcome, check};

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let target = std::env::args().nth(1).ok_or("give a server name or a homeserver's URL")?;
    let mut options = Options::default();
    options.require = vec!["openid-configuration".into()];

    let report = check(&target, &options)?;
    for result in report.results().filter(|result| result.outcome() == Outcome::Fail) {
        println!("{}: {}\n  {}", result.id(), result.message(), result.fix().unwrap_or_default());
    }
    println!("{target} {}", if report.passed() { "passed" } else { "failed" });
    Ok(report.exit_code().into())
}
