//! What the tests that run the binary share.
#![allow(dead_code, clippy::unwrap_used, reason = "each test crate uses a part of this module")]

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde_json::Value;

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A command for the binary, without the environment variables that would change its behaviour.
pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_matrix-auth-check"));
    command.args(arguments).stdin(Stdio::null()).env("SOURCE_DATE_EPOCH", "1790000000");
    without_settings(&mut command);
    command
}

pub fn without_settings(command: &mut Command) -> &mut Command {
    for name in [
        "http_proxy",
        "https_proxy",
        "all_proxy",
        "no_proxy",
        "no_color",
        "browser",
        "clicolor_force",
        "github_step_summary",
        "matrix_auth_check_password",
        "matrix_auth_check_token",
    ] {
        command.env_remove(name).env_remove(name.to_uppercase());
    }
    command
}

#[derive(Debug)]
pub struct CommandOutput {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl CommandOutput {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).expect(&self.err)
    }
}

impl From<std::process::Output> for CommandOutput {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code().unwrap_or(-1),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }
}

pub fn run(arguments: &[&str]) -> CommandOutput {
    CommandOutput::of(&mut command(arguments))
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// The sorted ids of a run's results with this outcome.
pub fn ids<'a>(run: &'a Value, outcome: &str) -> Vec<&'a str> {
    let with_outcome = items(&run["results"]).iter().filter(|result| result["outcome"] == outcome);
    let mut ids: Vec<_> = with_outcome.map(|result| text(&result["id"])).collect();
    ids.sort_unstable();
    ids
}

pub fn schema(name: &str) -> jsonschema::Validator {
    let text = std::fs::read_to_string(in_project(&format!("schemas/{name}.schema.json"))).unwrap();
    jsonschema::options()
        .should_validate_formats(true)
        .build(&serde_json::from_str(&text).unwrap())
        .unwrap()
}

/// Compares `actual` with a committed file. With `UPDATE=1` it rewrites the file instead.
pub fn assert_current(path: &str, actual: &str) {
    if std::env::var_os("UPDATE").is_some() {
        std::fs::write(in_project(path), actual).unwrap();
    }
    let stored = std::fs::read_to_string(in_project(path)).unwrap_or_default();
    let difference = stored.lines().zip(actual.lines()).find(|(stored, actual)| stored != actual);
    assert!(
        stored == actual,
        "{path} is stale; `UPDATE=1 cargo test` rewrites it. First difference: {difference:#?}"
    );
}

/// A case file that lasts until it is dropped.
pub fn case_file(text: &str) -> tempfile::TempPath {
    let path = tempfile::Builder::new().suffix(".toml").tempfile().unwrap().into_temp_path();
    std::fs::write(&path, text).unwrap();
    path
}

/// A file for the case that differs from the healthy one by these lines.
pub fn case_with(lines: &str) -> tempfile::TempPath {
    case_file(&format!("version = 1\nabout = 'A test.'\n{lines}"))
}

/// A case served by `demo --serve`, until dropped.
pub struct DemoServer {
    child: Child,
    pub details: Value,
}

impl DemoServer {
    pub fn start(case: &str) -> Self {
        let mut serve = command(&["demo", case, "--serve", "--format", "json"]);
        let mut child = serve.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { child, details: serde_json::from_str(&line).unwrap() }
    }

    /// A command for the binary that sends every connection to this server.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = command(arguments);
        command.args(items(&self.details["options"]).iter().map(text));
        command
    }

    pub fn run(&self, arguments: &[&str]) -> CommandOutput {
        CommandOutput::of(&mut self.command(arguments))
    }
}

impl Drop for DemoServer {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}
