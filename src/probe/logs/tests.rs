//! Files that change during a run, and commands that misbehave.

use std::fs;
use std::io::Write;
use std::path::Path;

use super::*;

fn content(text: &LogText) -> String {
    text.excerpt.blocks().map(|block| String::from_utf8_lossy(&block.bytes)).collect()
}

fn append(path: &Path, text: &str) {
    let file = fs::OpenOptions::new().create(true).append(true).open(path);
    file.unwrap().write_all(text.as_bytes()).unwrap();
}

fn log_command(script: &str) -> LogCommand {
    LogCommand { script: script.into(), ..LogCommand::default() }
}

#[test]
fn a_rotated_file_gives_the_lines_from_before_and_after() {
    let by_renaming = |path: &Path, copy: &Path| fs::rename(path, copy).unwrap();
    let by_truncating = |path: &Path, copy: &Path| {
        fs::copy(path, copy).unwrap();
        fs::write(path, "").unwrap();
    };
    for rotate in [by_renaming, by_truncating] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("server.log");
        append(&path, "old\n");
        let file = LogFile::open(&path).unwrap();
        append(&path, "before\n");
        rotate(&path, &folder.path().join("server.log.1"));
        append(&path, "after the rotation\n");
        assert_eq!(content(&file.read(&RunTag::with_id(0))), "old\nbefore\nafter the rotation\n");
    }
}

#[test]
fn only_the_end_of_the_old_lines_is_read() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 30).unwrap();
    append(file.path(), "\nlast\n");
    assert_eq!(content(&LogFile::open(file.path()).unwrap().read(&RunTag::with_id(0))), "last\n");
}

#[test]
fn the_first_line_is_lost_only_beyond_the_limit_on_old_lines() {
    for (extra_bytes, is_kept) in [(0, true), (1, false)] {
        let file = tempfile::NamedTempFile::new().unwrap();
        let rest = "\n".repeat((512 << 10) - "first".len() + extra_bytes);
        append(file.path(), &format!("first{rest}"));
        let text = LogFile::open(file.path()).unwrap().read(&RunTag::with_id(0));
        assert_eq!(content(&text).contains("irst"), is_kept);
    }
}

#[cfg(unix)]
#[tokio::test]
async fn a_command_gives_both_its_streams_and_its_exit_code() {
    let command = log_command("echo out; echo err >&2; exit 7");
    let text = command.run(&RunTag::with_id(0), Duration::from_secs(600)).await;
    assert_eq!(content(&text), "out\nerr\n");
    assert_eq!(text.problem, Some(LogProblem::CommandFailed("exit code 7".into())));
}

#[cfg(unix)]
#[tokio::test]
async fn a_command_that_hangs_or_never_stops_printing_is_ended() {
    let limit = Duration::from_millis(300);
    for script in ["sleep 600 | cat", "yes"] {
        let text = log_command(script).run(&RunTag::with_id(0), limit).await;
        assert_eq!(text.problem, Some(LogProblem::CommandTimedOut(limit)));
        assert!(content(&text).len() <= limits::LOG_BYTES * 9 / 8);
    }
}

#[test]
fn a_commands_name_has_none_of_its_arguments() {
    let name = |script: &str| log_command(script).origin();
    let command = |name: &str| crate::evidence::LogOrigin::Command(name.into());
    assert_eq!(name("/usr/bin/curl -u a:b https://loki"), command("curl"));
    assert_eq!(name("KEY=secret fetch-logs"), command("sh"));
}
