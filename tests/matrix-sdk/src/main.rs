//! Compares the rust-sdk verdicts with what the real matrix-sdk does.
//!
//! Usage: `cargo run -- BINARY [CASE...]`. The default is every case. The features
//! `current` and `older` pick the release.

#[cfg(feature = "older")]
extern crate matrix_sdk_18 as matrix_sdk;
#[cfg(feature = "current")]
extern crate matrix_sdk_19 as matrix_sdk;

mod app;
mod served;

use std::error::Error;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::Value;
use tokio::process::Command;
use tokio::sync::Semaphore;

use self::served::DemoServer;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const MODEL: &str = if cfg!(feature = "current") { "rust-sdk-0.19" } else { "rust-sdk-0.18" };
const CASES_AT_ONCE: usize = 4;
/// A model that answered null everywhere would never disagree.
const MOST_UNKNOWN: f64 = 0.05;
const FEW_UNKNOWN: usize = 10;
/// The fewest agreements, whole logins and logins by password, on every case.
const LEAST_OF_ALL: [usize; 3] = [350, 30, 7];
/// The same, on as many cases as `tests/distinct.py` picks.
const LEAST_OF_MANY: [usize; 3] = [140, 15, 4];
const MANY_CASES: usize = 100;

static WHOLE_LOGINS: AtomicUsize = AtomicUsize::new(0);
static BY_PASSWORD: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Comparison {
    Agrees,
    Differs,
    Unknown,
}

#[tokio::main]
async fn main() -> Result<ExitCode> {
    let mut arguments = std::env::args().skip(1);
    let binary = arguments.next().ok_or("usage: matrix-sdk-oracle BINARY [CASE...]")?;
    let named: Vec<_> = arguments.collect();
    let least = match named.len() {
        0 => LEAST_OF_ALL,
        1..MANY_CASES => [0; 3],
        _ => LEAST_OF_MANY,
    };
    let cases = if named.is_empty() { all_cases()? } else { named };
    let slots = Arc::new(Semaphore::new(CASES_AT_ONCE));
    let start = |case: String| {
        let (binary, slots) = (binary.clone(), slots.clone());
        tokio::spawn(async move {
            let _slot = slots.acquire().await?;
            compare(&binary, &case).await
        })
    };
    let mut comparisons = Vec::new();
    for task in cases.into_iter().map(start).collect::<Vec<_>>() {
        comparisons.push(task.await??);
    }
    let count = |kind| comparisons.iter().filter(|comparison| **comparison == kind).count();
    let [agree, differ, unknown] =
        [Comparison::Agrees, Comparison::Differs, Comparison::Unknown].map(count);
    println!("{MODEL}: {agree} passed, {differ} failed, {unknown} skipped");
    let is_telling = unknown <= FEW_UNKNOWN || unknown as f64 <= MOST_UNKNOWN * agree as f64;
    let [whole, by_password] =
        [&WHOLE_LOGINS, &BY_PASSWORD].map(|counter| counter.load(Ordering::Relaxed));
    println!("{MODEL}: {whole} were whole logins, {by_password} by password");
    let counts = [agree, whole, by_password];
    if counts.into_iter().zip(least).any(|(made, due)| made < due) {
        println!("{MODEL}: too few comparisons: {counts:?}, where {least:?} are the least");
        return Ok(ExitCode::FAILURE);
    }
    Ok(if differ == 0 && is_telling { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn all_cases() -> Result<Vec<String>> {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../cases"))?;
    files.map(|file| Ok(file?.file_name().to_string_lossy().replace(".toml", ""))).collect()
}

async fn compare(binary: &str, case: &str) -> Result<Comparison> {
    let demo = Command::new(binary).args(["demo", case, "--format", "json", "--verbose"]).output();
    let run = serde_json::from_slice::<Value>(&demo.await?.stdout)?["runs"][0].take();
    let model = find(&run["clients"], "id", MODEL).ok_or("no verdict on rust-sdk")?;
    let is_by_password = posted(&run, "\"m.login.password\"").is_some();
    if let Some(expected) = model["legacy_login"].as_bool().filter(|_| is_by_password) {
        let typed = run["typed_by_users"].as_str().ok_or("no target")?;
        let real = app::by_password(&DemoServer::start(binary, case).await?, typed).await;
        BY_PASSWORD.fetch_add(1, Ordering::Relaxed);
        if real.is_ok() != expected {
            println!("{case}: by password the library gives {real:?}, the model {expected}");
            return Ok(Comparison::Differs);
        }
    }
    let signs_in = run["depth"] == "login" && model["login"].is_boolean();
    let verdict = &model[if signs_in { "login" } else { "oauth" }];
    let Some(expected) = verdict.as_bool() else { return Ok(Comparison::Unknown) };

    let client_uri = match posted(&run, "\"client_uri\"") {
        Some(body) => serde_json::from_str::<Value>(body)?["client_uri"].take(),
        None => "https://matrix-auth-check.example.org/".into(),
    };
    let attempt = app::Attempt {
        typed: run["typed_by_users"].as_str().ok_or("no target")?,
        client_uri: client_uri.as_str().ok_or("no client_uri")?.parse()?,
        registers: run["depth"] != "discovery",
        signs_in,
        should_work: expected,
    };
    let served = DemoServer::start(binary, case).await?;
    let real = app::log_in(&served, &attempt).await;
    if signs_in && model["oauth"] == true {
        WHOLE_LOGINS.fetch_add(1, Ordering::Relaxed);
    }
    if real.is_ok() == expected {
        return Ok(Comparison::Agrees);
    }
    let real = real.map_or_else(|error| error.to_string(), |()| "no error".into());
    println!("{case}: the library gives {real}, the model {}", model["reason"]);
    Ok(Comparison::Differs)
}

/// The body of the run's first POST that holds `text`.
fn posted<'a>(run: &'a Value, text: &str) -> Option<&'a str> {
    let posts = run["exchanges"].as_array()?.iter().filter(|sent| sent["method"] == "POST");
    posts.filter_map(|sent| sent["request_body"].as_str()).find(|body| body.contains(text))
}

fn find<'a>(items: &'a Value, member: &str, value: &str) -> Option<&'a Value> {
    items.as_array()?.iter().find(|item| item[member] == value)
}
