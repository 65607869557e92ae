//! The mask that hides each target's password and token in the reports on the other targets.

use std::collections::BTreeSet;

use crate::Secret;
use crate::masking::Mask;
use crate::rules::RULES;

/// A shorter password would match a status code or a port.
const MIN_BYTES: usize = 6;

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
