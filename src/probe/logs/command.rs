//! Runs the user's command that prints logs, and ends it at a time limit.

use std::io::{self, PipeReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::time::{sleep, timeout};

use crate::evidence::{LogOrigin, LogProblem};
use crate::logs::{Excerpt, LogText, RunTag};
use crate::probe::{PASSWORD_VARIABLE, TOKEN_VARIABLE};

const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// `None` once the output is no longer wanted.
type Output = Arc<Mutex<Option<Excerpt>>>;

#[derive(Default)]
pub struct LogCommand {
    pub script: String,
    /// Where it runs, if not in the working directory.
    pub folder: Option<PathBuf>,
    /// Further variables that it must not inherit.
    pub secret_variables: Arc<[String]>,
}

impl LogCommand {
    pub fn origin(&self) -> LogOrigin {
        let is_plain =
            |word: &&str| word.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
        let after_cd =
            self.script.trim().strip_prefix("cd ").and_then(|rest| rest.split_once("&&"));
        let mut words = after_cd.map_or(&*self.script, |(_, rest)| rest).split_whitespace();
        let program = words.next().filter(is_plain);
        let name = program.and_then(|path| path.rsplit('/').next());
        LogOrigin::Command(name.unwrap_or("sh").into())
    }

    pub async fn run(&self, tag: &RunTag, limit: Duration) -> LogText {
        let output: Output = Arc::new(Mutex::new(Some(Excerpt::new(tag))));
        let ended = timeout(limit, self.run_to_end(output.clone())).await;
        let excerpt = output.lock().unwrap_or_else(PoisonError::into_inner).take();
        let excerpt = excerpt.unwrap_or_else(|| Excerpt::new(tag));
        let problem = match ended {
            Ok(Ok(status)) if status.success() => None,
            Ok(Ok(status)) => Some(LogProblem::CommandFailed(
                status.code().map_or(status.to_string(), |code| format!("exit code {code}")),
            )),
            Ok(Err(error)) => Some(LogProblem::Unreadable(error.to_string())),
            Err(_) => Some(LogProblem::CommandTimedOut(limit)),
        };
        LogText { origin: self.origin(), excerpt, problem, modified: None }
    }

    async fn run_to_end(&self, output: Output) -> io::Result<ExitStatus> {
        // One pipe for both streams keeps an error in its place among the lines.
        let (reader, writer) = io::pipe()?;
        let mut shell = Shell::start(self, writer)?;
        let collector = std::thread::Builder::new().spawn(move || collect(reader, &output))?;
        loop {
            if collector.is_finished()
                && let Some(status) = shell.try_wait()?
            {
                return Ok(status);
            }
            sleep(POLL_INTERVAL).await;
        }
    }
}

fn collect(mut reader: PipeReader, output: &Output) -> io::Result<()> {
    let mut buffer = vec![0; 64 << 10];
    loop {
        let length = match reader.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            length => length?,
        };
        match &mut *output.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(excerpt) if length > 0 => excerpt.write_all(&buffer[..length])?,
            _ => return Ok(()),
        }
    }
}

/// Dropping it before it has ended kills it, together with the processes that it has started.
struct Shell {
    child: Child,
    has_ended: bool,
}

impl Shell {
    fn start(command: &LogCommand, output: io::PipeWriter) -> io::Result<Self> {
        let mut shell = shell_command(&command.script);
        let named = command.secret_variables.iter().map(String::as_str);
        for variable in named.chain([PASSWORD_VARIABLE, TOKEN_VARIABLE]) {
            shell.env_remove(variable);
        }
        if let Some(folder) = &command.folder {
            shell.current_dir(folder);
        }
        let child =
            shell.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output).spawn()?;
        Ok(Self { child, has_ended: false })
    }

    fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        let status = self.child.try_wait()?;
        self.has_ended = status.is_some();
        Ok(status)
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        if self.has_ended {
            return;
        }
        #[cfg(unix)]
        {
            use rustix::process::{Pid, Signal, kill_process_group};
            let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        }
        // The kill fails for a process that has changed its user, as sudo does. Waiting would hang.
        if self.child.kill().is_ok() {
            let _ = self.child.wait();
        }
    }
}

#[cfg(unix)]
fn shell_command(script: &str) -> Command {
    use std::os::unix::process::CommandExt;
    let mut command = Command::new("/bin/sh");
    command.args(["-c", script]).process_group(0);
    command
}

#[cfg(windows)]
fn shell_command(script: &str) -> Command {
    use std::os::windows::process::CommandExt;
    let mut command = Command::new("cmd");
    command.arg("/C").raw_arg(script);
    command
}
