//! A conformance suite for a server's own `cargo test`: copy it to `tests/conformance.rs` and give
//! that test `harness = false`. To try it: `HOMESERVER=http://localhost:8008 cargo run --example trials`.

use std::process::ExitCode;
use std::time::Duration;

use matrix_auth_check::libtest_mimic::{self, Arguments};
use matrix_auth_check::{Options, check};

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let arguments = Arguments::from_args();
    // Start the server under test here, and take its URL.
    let url = std::env::var("HOMESERVER").map_err(|_| "set HOMESERVER to the server's URL")?;

    let mut options = Options::default();
    // With `login`, `user` and `password` too, it tries what takes a sign-in.
    options.conformance = true;
    options.wait = Some(Duration::from_secs(30));
    Ok(libtest_mimic::run(&arguments, check(&url, &options)?.trials()).exit_code())
}
