//! Decides which logins send the authenticated reads. A sync is expensive for a homeserver, so only
//! one login for each kind of token sends them.
//!
//! Among the logins whose token works, it is the one that began first. The order of the responses
//! plays no part, so the same server always gives the same report.

use tokio::sync::watch;

use crate::evidence::Login;

#[derive(Clone, Copy, PartialEq, Eq)]
enum TokenKind {
    StableScopes,
    UnstableScopes,
    Legacy,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Decision {
    Open,
    Reads,
    Passes,
}

#[derive(Default)]
pub struct ReadTurns(watch::Sender<Vec<(TokenKind, Decision)>>);

/// A login's place in the line. Dropping it leaves the sync to the next one.
pub struct ReadTurn<'a> {
    turns: &'a ReadTurns,
    index: usize,
}

impl ReadTurns {
    pub fn join(&self, login: &Login) -> ReadTurn<'_> {
        let kind = if login.is_legacy() {
            TokenKind::Legacy
        } else if login.has_unstable_scopes() {
            TokenKind::UnstableScopes
        } else {
            TokenKind::StableScopes
        };
        let index = self.0.borrow().len();
        self.0.send_modify(|line| line.push((kind, Decision::Open)));
        ReadTurn { turns: self, index }
    }
}

impl ReadTurn<'_> {
    /// Whether this login is the one to sync. It waits for those before it to decide.
    pub async fn claim(self) -> bool {
        let is_earlier = |line: &[(TokenKind, Decision)], decision| {
            line[..self.index].contains(&(line[self.index].0, decision))
        };
        let mut line = self.turns.0.subscribe();
        let settled = line.wait_for(|line| {
            is_earlier(line, Decision::Reads) || !is_earlier(line, Decision::Open)
        });
        let is_first = settled.await.is_ok_and(|line| !is_earlier(&line, Decision::Reads));
        if is_first {
            self.turns.0.send_modify(|line| line[self.index].1 = Decision::Reads);
        }
        is_first
    }
}

impl Drop for ReadTurn<'_> {
    fn drop(&mut self) {
        self.turns.0.send_modify(|line| {
            if line[self.index].1 == Decision::Open {
                line[self.index].1 = Decision::Passes;
            }
        });
    }
}
