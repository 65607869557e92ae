//! What pipelines rely on: report files, baselines, many targets, proxies and Ctrl-C.

mod baselines;
mod comparing;
mod configuration;
mod files;
mod fleets;
#[cfg(unix)]
mod machine;
mod proxies;

use crate::support::{CommandOutput, items, text};

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn run(&self, mut command: std::process::Command) -> CommandOutput {
        CommandOutput::of(command.current_dir(&self.0))
    }
}

fn targets(ran: &CommandOutput) -> Vec<String> {
    items(&ran.json()["runs"])
        .iter()
        .map(|run| format!("{} {}", text(&run["target"]), text(&run["verdict"])))
        .collect()
}

#[cfg(unix)]
fn signal(child: &std::process::Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}
