//! A release of Synapse, and the names that its settings have in it.

use std::fmt;
use std::sync::LazyLock;

use serde::Deserialize;

/// The major and minor version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Release(u32, u32);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RenamedSetting {
    placeholder: String,
    name: String,
    since: Release,
    older_name: String,
}

static RENAMED: LazyLock<Vec<RenamedSetting>> = LazyLock::new(|| {
    #[derive(Deserialize)]
    struct File {
        setting: Vec<RenamedSetting>,
    }
    let file: File = toml_edit::de::from_str(include_str!("../../advice/renamed.toml"))
        .expect("a test reads the embedded advice");
    file.setting
});

impl Release {
    /// Reads the start of a version such as `1.163.0rc1 (b=develop)`.
    pub fn parse(version: &str) -> Option<Self> {
        let mut numbers = version.split(|c: char| !c.is_ascii_digit()).map(str::parse);
        Some(Self(numbers.next()?.ok()?, numbers.next()?.ok()?))
    }

    /// An unknown release is taken to be the newest.
    pub fn is_within(release: Option<Self>, since: Option<Self>, before: Option<Self>) -> bool {
        let release = release.unwrap_or(Self(u32::MAX, 0));
        since.is_none_or(|since| release >= since) && before.is_none_or(|before| release < before)
    }
}

impl TryFrom<String> for Release {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text).ok_or(format!("{text:?} is not a release such as \"1.136\""))
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}.{}", self.0, self.1)
    }
}

/// Replaces the placeholders of `advice/renamed.toml` with the names that this release uses.
pub fn name_settings(text: &str, synapse: Option<Release>) -> String {
    RENAMED.iter().fold(text.into(), |text, setting| {
        let is_current = Release::is_within(synapse, Some(setting.since), None);
        let name = if is_current { &setting.name } else { &setting.older_name };
        text.replace(&setting.placeholder, name)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_is_read_up_to_its_minor_number() {
        assert_eq!(Release::parse("1.163.0rc1 (b=develop)"), Some(Release(1, 163)));
        assert_eq!(Release::parse("1.9"), Some(Release(1, 9)));
        for unreadable in ["", "1", "v1.2", "1.x", "99999999999.1"] {
            assert_eq!(Release::parse(unreadable), None, "{unreadable}");
        }
    }

    #[test]
    fn a_setting_has_the_name_that_the_release_gives_it() {
        let name = |release| name_settings("{synapse-secret}", release);
        assert_eq!(name(None), "matrix_authentication_service.secret");
        assert_eq!(name(Some(Release(1, 136))), name(None));
        assert!(name(Some(Release(1, 99))).contains("experimental_features.msc3861"));
    }
}
