//! Telling from its words whether a control goes on with a login or away from it.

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

/// Those that turn a client down, and do nothing else.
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
/// In a path, a field's name or its value, these change the account or end one of its sessions.
#[rustfmt::skip]
const ACTING_ON_ACCOUNT: &[&str] = &[
    "deactivate", "delete", "destroy", "disable", "disconnect", "end", "erase", "evict", "kick",
    "linkaccount", "logoff", "logout", "remove", "rename", "requiredaction", "reset", "revoke",
    "signout", "terminate", "unlink",
];
const SIGNING_UP: &[&str] =
    &["create", "join", "register", "signup", "erstellen", "registrieren", "créer", "crear"];
const SIGNING_IN: &[&str] = &["continue", "login", "signin", "anmelden"];
/// What stands between two things that one control does.
const EITHER: &[&str] = &["or", "oder", "ou", "o", "of", "или"];

/// The words of a text in lower case, and each pair of them run together: "Sign out" is "signout".
fn words(text: &str) -> Vec<String> {
    let text = text.to_lowercase().replace(['\'', '’'], "");
    let single: Vec<_> =
        text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let pairs = single.windows(2).map(<[&str]>::concat);
    single.iter().map(|word| (*word).to_owned()).chain(pairs).collect()
}

pub fn has_any(text: &str, among: &[&str]) -> bool {
    words(text).iter().any(|word| among.contains(&word.as_str()))
}

pub fn denies(text: &str) -> bool {
    has_any(text, DENYING) && !has_any(text, &["logout", "signout", "delete", "deactivate"])
}

pub fn acts_on_account(name: &str) -> bool {
    has_any(&split_camel_case(name), ACTING_ON_ACCOUNT)
}

pub fn names_scope(name: &str) -> bool {
    has_any(&split_camel_case(name), &["scope", "scopes", "consentids", "consentoptions"])
}

pub fn speaks_of_session_limit(prose: &str) -> bool {
    sentences_on_sessions(prose).any(|sentence| has_any(sentence, &["limit", "toomany", "maximum"]))
}

pub fn speaks_of_ending_sessions(prose: &str) -> bool {
    sentences_on_sessions(prose)
        .any(|sentence| acts_on_account(sentence) || has_any(sentence, &["signsout", "signedout"]))
}

fn sentences_on_sessions(prose: &str) -> impl Iterator<Item = &str> {
    let is_on_sessions =
        |sentence: &&str| has_any(sentence, &["device", "devices", "session", "sessions"]);
    prose.split(['.', '!', '?']).filter(is_on_sessions)
}

pub fn names_several_sessions(name: &str) -> bool {
    has_any(&split_camel_case(name), &["devices", "sessions"])
}

/// Whether a field's name says that it picks a device or a session. `session_state` does not.
pub fn names_one_session(name: &str) -> bool {
    let words = split_camel_case(name);
    matches!(&*name.to_lowercase(), "id" | "sid" | "uuid")
        || has_any(&words, &["device", "session"])
            && !has_any(&words, &["code", "state", "key", "token", "csrf"])
}

pub fn names_anti_forgery_token(name: &str) -> bool {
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

pub fn is_of_signing_up(text: &str) -> bool {
    has_any(text, SIGNING_UP) && assent(text) < 0
}

/// The start of a page's title or text, as in "Create your account".
pub fn heads_signing_up(text: &str) -> bool {
    #[rustfmt::skip]
    const HEADINGS: &[&str] = &[
        "create your account", "create an account", "create account", "create a new account",
        "choose a username", "sign up", "konto erstellen", "créer un compte", "crear una cuenta",
    ];
    let start: String = text.to_lowercase().chars().take(32).collect();
    HEADINGS.iter().any(|own| start.starts_with(own)) && !has_any(&start, &["login", "signin"])
}

/// As in "Sign in or register", where whoever has an account is signed in.
fn also_signs_in(text: &str) -> bool {
    let refuses = |word: &String| REFUSING.contains(&&**word) && !SIGNING_UP.contains(&&**word);
    (text.contains(['/', '|']) || has_any(text, EITHER))
        && has_any(text, SIGNING_IN)
        && !words(text).iter().any(refuses)
}

/// 1 if the text agrees, -1 if it refuses, and 0 if it does not say.
pub fn assent(text: &str) -> i32 {
    if has_any(text, REFUSING) && !also_signs_in(text) {
        -1
    } else {
        has_any(text, AGREEING).into()
    }
}

/// Its value and label decide. A name such as `approve` is often shared by both answers.
pub fn assent_of_button(button: &Field) -> i32 {
    let action =
        button.action.as_ref().and_then(|url| url.path().rsplit('/').next()).unwrap_or_default();
    let (name, own) =
        (assent(&button.name), assent(&format!("{} {} {action}", button.value, button.label)));
    if name < 0 || button.value == "0" {
        -1
    } else if own == 0 && name == 0 {
        // Its id may be all that is in English.
        if denies(&button.hints) { -1 } else { assent(&button.hints).max(0) }
    } else if own == 0 {
        name
    } else {
        2 * own
    }
}
