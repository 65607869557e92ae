//! The mask that hides each target's password and token in the reports on the other targets.

use std::collections::BTreeSet;

use super::{existing_token, login_settings};
use crate::masking::Mask;
use crate::rules::RULES;
use crate::{Options, Secret};

/// A shorter password would match a status code or a port.
const MIN_BYTES: usize = 6;

/// The secrets of a target that is not checked, as far as they can be read without waiting.
pub fn named_in(options: &Options) -> Vec<Secret> {
    let mut options = options.clone();
    options.of_command.ignores_usual_variables = true;
    for path in [&mut options.password_file, &mut options.token_file] {
        path.take_if(|path| !path.is_file());
    }
    let token = existing_token::from_options(&options);
    [login_settings::password(&options, || None), token].into_iter().flatten().flatten().collect()
}

/// `names` are the targets and their users. A password that a report shows anyway, as an ordinary
/// word or as part of a name, is left out, because `https://***.example.com` would give it away.
pub fn mask<'a>(secrets: impl Iterator<Item = &'a Secret>, names: &[String]) -> Mask {
    let own_words = RULES.iter().flat_map(|rule| [rule.summary, rule.description, rule.remedy]);
    let shown =
        Vec::from_iter(own_words.chain(names.iter().map(String::as_str))).join("\n").to_lowercase();
    let mut secrets = BTreeSet::from_iter(secrets.map(Secret::expose));
    secrets.retain(|secret| secret.len() >= MIN_BYTES && !shown.contains(&secret.to_lowercase()));
    Mask::new([].into_iter(), &Vec::from_iter(secrets))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_is_hidden_unless_it_is_short_or_shown_anyway() {
        let secrets = ["zq7xkw", "40404", "Homeserver", "wonderland"].map(Secret::new);
        let mask = mask(secrets.iter(), &["wonderland.example.com".into()]);
        let shown = "40404 Homeserver wonderland.example.com";
        assert_eq!(mask.hide(&format!("zq7xkw {shown}")), format!("*** {shown}"));
    }

    #[test]
    fn an_unreadable_password_does_not_keep_the_token_from_being_hidden() {
        let folder = tempfile::tempdir().unwrap();
        let token_file = folder.path().join("token");
        std::fs::write(&token_file, "syt_a-b\n").unwrap();
        let options = Options {
            password_file: Some(folder.path().into()),
            token_file: Some(token_file),
            ..Options::default()
        };
        let secrets = named_in(&options);
        assert_eq!(Vec::from_iter(secrets.iter().map(Secret::expose)), ["syt_a-b"]);
    }
}
