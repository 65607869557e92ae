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
