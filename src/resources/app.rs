//! The apps that a run gives a verdict on.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum App {
    ElementWeb,
    ElementX,
    FluffyChat,
    Gomuks,
    Cinny,
    Nio,
}

impl App {
    pub fn name(self) -> &'static str {
        match self {
            Self::ElementWeb => "Element Web",
            Self::ElementX => "Element X",
            Self::FluffyChat => "FluffyChat",
            Self::Gomuks => "gomuks",
            Self::Cinny => "Cinny",
            Self::Nio => "matrix-nio",
        }
    }

    pub fn runs_in_browser(self) -> bool {
        matches!(self, Self::ElementWeb | Self::Cinny)
    }
}

impl std::fmt::Display for App {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

/// The apps that a fault keeps from their room list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StoppedApps {
    pub certainly: &'static [App],
    /// These are stopped only with some accounts, or their source leaves the outcome open.
    pub possibly: &'static [App],
}

impl StoppedApps {
    pub const NONE: Self = Self::only(&[]);

    pub const fn only(certainly: &'static [App]) -> Self {
        Self { certainly, possibly: &[] }
    }
}
