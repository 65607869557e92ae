//! What findings cite and advise.

pub mod settings;
mod software;
pub mod spec;

pub use software::Software;

use self::settings::Settings;

/// What a fault costs and what to do about it.
#[derive(Clone, Copy, Debug)]
pub struct Advice {
    /// A sentence to follow what was seen, or nothing.
    pub consequence: &'static str,
    pub fix: &'static str,
    pub settings: Settings,
}

impl Advice {
    pub const fn new(consequence: &'static str, fix: &'static str) -> Self {
        Self { consequence, fix, settings: &[] }
    }

    pub const fn fix(fix: &'static str) -> Self {
        Self::new("", fix)
    }

    pub const fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }
}
