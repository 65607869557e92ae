//! The part of a log that is kept in memory: its end, and the surroundings of the run's tags.

use std::collections::VecDeque;
use std::io::{self, Write};

use memchr::memmem::Finder;

use super::tag::RunTag;
use crate::base::limits;

const BLOCK_BYTES: usize = 128 << 10;

/// When a part of a log was written, as far as its position in a file shows that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Age {
    BeforeRun,
    SinceStart,
    Unknown,
}

/// Whole lines, unless a line is longer than the block.
#[derive(Clone)]
pub struct Block {
    pub bytes: Vec<u8>,
    pub age: Age,
    /// The text before this block is missing.
    pub follows_gap: bool,
    has_tag: bool,
}

#[derive(Clone)]
pub struct Excerpt {
    blocks: VecDeque<Block>,
    /// The block that is being filled.
    open: Block,
    tag: Finder<'static>,
}

impl Excerpt {
    pub fn new(tag: &RunTag) -> Self {
        Self {
            blocks: VecDeque::new(),
            open: Block {
                bytes: Vec::new(),
                age: Age::Unknown,
                follows_gap: false,
                has_tag: false,
            },
            tag: Finder::new(tag.prefix()).into_owned(),
        }
    }

    /// Starts a part of the log that has another age.
    pub fn start_part(&mut self, age: Age, follows_gap: bool) {
        if !self.open.bytes.is_empty() {
            self.close_block(self.open.bytes.len());
        }
        (self.open.age, self.open.follows_gap) = (age, follows_gap);
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.blocks.iter().chain([&self.open])
    }

    pub fn has_tag(&self) -> bool {
        self.blocks().any(|block| self.tag.find(&block.bytes).is_some())
    }

    fn close_block(&mut self, length: usize) {
        let mut rest = self.evict_if_full().unwrap_or_default();
        rest.clear();
        rest.extend_from_slice(&self.open.bytes[length..]);
        let next = Block { bytes: rest, follows_gap: false, ..self.open };
        let mut closed = std::mem::replace(&mut self.open, next);
        closed.bytes.truncate(length);
        closed.has_tag = self.tag.find(&closed.bytes).is_some();
        self.blocks.push_back(closed);
    }

    /// Returns the buffer of the evicted block, since allocating one costs more than filling it.
    fn evict_if_full(&mut self) -> Option<Vec<u8>> {
        if self.blocks.len() < limits::LOG_BYTES / BLOCK_BYTES {
            return None;
        }
        let has_tag = |index: usize| self.blocks.get(index).is_some_and(|block| block.has_tag);
        let is_far_from_tags = |index: &usize| !(index.saturating_sub(1)..=index + 1).any(has_tag);
        let index = (0..self.blocks.len() - 1).find(is_far_from_tags).unwrap_or(0);
        let evicted = self.blocks.remove(index)?;
        self.blocks.get_mut(index)?.follows_gap = true;
        Some(evicted.bytes)
    }
}

impl Write for Excerpt {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let taken = bytes.len().min(BLOCK_BYTES - self.open.bytes.len());
        self.open.bytes.reserve_exact(BLOCK_BYTES - self.open.bytes.len());
        self.open.bytes.extend_from_slice(&bytes[..taken]);
        if self.open.bytes.len() == BLOCK_BYTES {
            let lines_end = memchr::memrchr(b'\n', &self.open.bytes).map(|at| at + 1);
            self.close_block(lines_end.unwrap_or(BLOCK_BYTES));
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
