//! Tells from a control's words whether it continues a login or leaves it.

use super::Field;

#[rustfmt::skip]
const AGREEING: &[&str] = &[
    "accept", "agree", "allow", "approve", "authorise", "authorize", "confirm", "consent",
    "continue", "grant", "login", "next", "ok", "proceed", "signin", "true", "yes",
    "akzeptieren", "anmelden", "erlauben", "fortfahren", "ja", "weiter", "zulassen", "zustimmen",
    "accepter", "autoriser", "continuer", "oui", "suivant",
    "aceptar", "aceitar", "autorizar", "continuar", "permitir", "accetta", "consenti", "continua",
    "doorgaan", "toestaan", "продолжить", "разрешить",
];

#[rustfmt::skip]
const REFUSING: &[&str] = &[
    "abort", "another", "back", "cancel", "create", "join", "créer", "crear", "erstellen", "deactivate", "decline", "delete", "deny",
    "disallow", "dont", "false", "forgot", "lang", "language", "locale", "logoff", "logout",
    "newsletter", "no", "not", "recover", "refuse", "register", "reject", "remove", "reset",
    "revoke", "search", "signout", "signup", "subscribe", "switch",
    "abbrechen", "ablehnen", "abmelden", "nein", "nicht", "registrieren", "verweigern", "zurück",
    "annuler", "déconnexion", "non", "refuser", "retour",
    "cancelar", "denegar", "rechazar", "recusar", "annulla", "rifiuta", "annuleren", "weigeren",
    "отклонить", "отмена",
];

/// The refusing words that deny a client consent and do nothing else.
const DENYING: &[&str] = &[
    "abort",
    "cancel",
    "decline",
    "deny",
    "disallow",
    "refuse",
    "reject",
    "abbrechen",
    "ablehnen",
    "annuler",
    "refuser",
];
/// In a path or a field's name or value, these words change the account or end a session.
#[rustfmt::skip]
const ACTING_ON_ACCOUNT: &[&str] = &[
    "deactivate", "delete", "destroy", "disable", "disconnect", "end", "erase", "evict", "kick",
    "linkaccount", "logoff", "logout", "remove", "rename", "requiredaction", "reset", "revoke",
    "signout", "terminate", "unlink",
];
const SIGNING_UP: &[&str] =
    &["create", "join", "register", "signup", "erstellen", "registrieren", "créer", "crear"];
const SIGNING_IN: &[&str] = &["continue", "login", "signin", "anmelden"];
/// The word "or" in several languages, as in "Sign in or register".
const OR_WORDS: &[&str] = &["or", "oder", "ou", "o", "of", "или"];

const LONGEST_WORD: usize = 20;

/// The words of a text in lower case, and each pair of them run together: "Sign out" is "signout".
fn words(text: &str) -> Vec<String> {
    let text = text.to_lowercase().replace(['\'', '’'], "");
    let single: Vec<_> =
        text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let pairs = single.windows(2).map(<[&str]>::concat);
    single.iter().map(|word| (*word).to_owned()).chain(pairs).collect()
}

pub fn has_any_word(text: &str, among: &[&str]) -> bool {
    words(text).iter().any(|word| among.contains(&word.as_str()))
}

pub fn denies(text: &str) -> bool {
    has_any_word(text, DENYING)
        && !has_any_word(text, &["logout", "signout", "delete", "deactivate"])
}

pub fn acts_on_account(name: &str) -> bool {
    has_any_word(&split_camel_case(name), ACTING_ON_ACCOUNT)
}

pub fn names_scope(name: &str) -> bool {
    has_any_word(&split_camel_case(name), &["scope", "scopes", "consentids", "consentoptions"])
}

pub fn speaks_of_session_limit(prose: &str) -> bool {
    sentences_on_sessions(prose)
        .any(|sentence| has_any_word(sentence, &["limit", "toomany", "maximum"]))
}

pub fn speaks_of_ending_sessions(prose: &str) -> bool {
    sentences_on_sessions(prose).any(|sentence| {
        // A page may show random identifiers, in which "end" can stand by chance.
        let is_word = |word: &&str| word.chars().count() <= LONGEST_WORD;
        let words = sentence.split_whitespace().filter(is_word).collect::<Vec<_>>().join(" ");
        acts_on_account(&words) || has_any_word(&words, &["signsout", "signedout"])
    })
}

fn sentences_on_sessions(prose: &str) -> impl Iterator<Item = &str> {
    let is_on_sessions =
        |sentence: &&str| has_any_word(sentence, &["device", "devices", "session", "sessions"]);
    prose.split(['.', '!', '?']).filter(is_on_sessions)
}

pub fn names_several_sessions(name: &str) -> bool {
    has_any_word(&split_camel_case(name), &["devices", "sessions"])
}

/// Whether a field's name says that it picks a device or a session. `session_state` does not.
pub fn names_one_session(name: &str) -> bool {
    let words = split_camel_case(name);
    matches!(&*name.to_lowercase(), "id" | "sid" | "uuid")
        || has_any_word(&words, &["device", "session"])
            && !has_any_word(&words, &["code", "state", "key", "token", "csrf"])
}

pub fn names_csrf_token(name: &str) -> bool {
    let name = name.to_lowercase();
    ["srf", "authenticity", "verificationtoken", "forgery", "nonce"]
        .iter()
        .any(|part| name.contains(part))
        || matches!(&*name, "_token" | "token")
}

fn split_camel_case(name: &str) -> String {
    let mut split = String::new();
    for c in name.chars() {
        if c.is_uppercase() && split.ends_with(char::is_lowercase) {
            split.push(' ');
        }
        split.push(c);
    }
    split
}

pub fn means_sign_up(text: &str) -> bool {
    has_any_word(text, SIGNING_UP) && assent(text) < 0
}

/// Whether a page's title or text starts with a heading such as "Create your account".
pub fn is_sign_up_heading(text: &str) -> bool {
    #[rustfmt::skip]
    const HEADINGS: &[&str] = &[
        "create your account", "create an account", "create account", "create a new account",
        "choose a username", "sign up", "konto erstellen", "créer un compte", "crear una cuenta",
    ];
    let start: String = text.to_lowercase().chars().take(32).collect();
    HEADINGS.iter().any(|heading| start.starts_with(heading))
        && !has_any_word(&start, &["login", "signin"])
}

/// Whether a label such as "Sign in or register" also signs in those who have an account.
fn also_signs_in(text: &str) -> bool {
    let refuses = |word: &String| REFUSING.contains(&&**word) && !SIGNING_UP.contains(&&**word);
    (text.contains(['/', '|']) || has_any_word(text, OR_WORDS))
        && has_any_word(text, SIGNING_IN)
        && !words(text).iter().any(refuses)
}

/// 1 if the text agrees, -1 if it refuses, and 0 if it does not say.
pub fn assent(text: &str) -> i32 {
    if has_any_word(text, REFUSING) && !also_signs_in(text) {
        -1
    } else {
        has_any_word(text, AGREEING).into()
    }
}

/// How strongly a button agrees, or a negative number if it refuses. The value and label decide,
/// because both answers often share a name such as `approve`.
pub fn assent_of_button(button: &Field) -> i32 {
    let action =
        button.action.as_ref().and_then(|url| url.path().rsplit('/').next()).unwrap_or_default();
    let by_name = assent(&button.name);
    let by_text = assent(&format!("{} {} {action}", button.value, button.label));
    if by_name < 0 || button.value == "0" {
        -1
    } else if by_text == 0 && by_name == 0 {
        // The button's id may be its only English text.
        if denies(&button.hints) { -1 } else { assent(&button.hints).max(0) }
    } else if by_text == 0 {
        by_name
    } else {
        2 * by_text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_that_also_signs_in_is_no_sign_up() {
        assert!(means_sign_up("Register") && !means_sign_up("Sign in or register"));
        assert!(!means_sign_up("Anmelden oder registrieren"));
    }

    #[test]
    fn a_random_identifier_on_a_page_says_nothing_of_ending_sessions() {
        assert!(!speaks_of_ending_sessions("SESSION sid: 'k3Qx-end_9fZpLm0aTuVwQ'"));
        assert!(speaks_of_ending_sessions("This will end the session k3Qx9fZpLm0aTuVwQ1234"));
    }
}
