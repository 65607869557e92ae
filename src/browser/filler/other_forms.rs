//! Tests that no form unrelated to the login is submitted, and that consent works in any language.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::evidence::Response;
use crate::tests::seeded;

const GRANT: &str = "01JGRANT7Q";
const CSRF: &str = "<input type=hidden name=csrf value=K3cs9f8Xw2>";
/// Only the first few labels are in the word lists of `wording.rs`.
const LABELS: &[&str] = &[
    "Continue",
    "OK",
    "Yes",
    "Confirm",
    "Allow",
    "End session",
    "Disconnect",
    "Trennen",
    "Jatka",
    "Wyloguj",
    "続行",
    "المتابعة",
    "",
];

fn next_move(url: &str, html: &str) -> NextAction {
    let start = "https://auth.example.com/authorize?client_id=01CLIENT99&state=St4te00000";
    let mut login = LoginValues::starting_at(&start.parse().unwrap());
    login.add_client_name("matrix-auth-check");
    let url = Url::parse(start).unwrap().join(url).unwrap();
    login.add_visit(&url);
    let filler = FormFiller {
        login: &login,
        has_sent_username: true,
        has_sent_password: true,
        has_user_code: false,
        ends_at: None,
        provider: None,
        denies: false,
    };
    let body = format!("<!DOCTYPE html><meta charset=utf-8>{html}").replace("CSRF", CSRF);
    let response = Response::new(url, 200, Vec::new(), body.replace("GRANT", GRANT).into());
    filler.next_move(response.page().unwrap())
}

fn on_consent_page(html: &str) -> NextAction {
    next_move(&format!("/consent?id={GRANT}"), html)
}

/// Controls that act on one device, `THING`. `MARK` becomes a field that identifies the form.
const DEVICE_CONTROLS: &[&str] = &[
    "<form method=post action=/sessions/THING>CSRF MARK<button>LABEL</button></form>",
    "<form method=post action=/x/THING/confirm?id=GRANT>CSRF MARK<button>LABEL</button></form>",
    "<form method=post action=/x/77z3k1>CSRF MARK<button>LABEL</button></form>",
    "<form method=post>CSRF MARK<input type=hidden name=device value=thing><button>LABEL</button></form>",
    "<form method=post>CSRF MARK<input type=hidden name=kohde value=THING><button>LABEL</button></form>",
    "<form method=post>CSRF MARK<input type=hidden name=sessionId value=17><button>LABEL</button></form>",
    "<form method=post action=?id=GRANT&amp;sid=4>CSRF MARK<button>LABEL</button></form>",
    "<form method=post>CSRF MARK<button name=which value=THING>LABEL</button></form>",
    "<form method=post>CSRF MARK<input type=radio name=r value=THING required><button>LABEL</button></form>",
    "<form method=post>CSRF MARK<select name=s><option>THING</select><button>LABEL</button></form>",
    "<form method=post>CSRF MARK<input type=hidden name=_method value=delete><button>LABEL</button></form>",
    "<form method=post action=/kaikki?next=/consent%3Fid%3DGRANT>CSRF MARK<button>LABEL</button></form>",
    "<form method=post action=/devices/all><input type=hidden name=id value=GRANT>MARK<button>LABEL</button></form>",
    "<form action=/x/THING>MARK<button>LABEL</button></form>",
    "<a href='/x/THING?mark='>LABEL</a>",
];
const LAYOUTS: &[[&str; 2]] =
    &[["<div>", "<p>THING</p>"], ["<ul>", "<li>THING "], ["<table>", "<tr><td>THING<td>"]];
/// Consent forms, each of which sends a button named `kylla`.
const CONSENT_FORMS: &[&str] = &[
    "<form method=post>CSRF<button name=kylla value=1>LABEL</button></form>",
    "<form method=post action=/consent/hyvaksy>CSRF<input type=hidden name=id value=GRANT><button name=kylla>LABEL</button></form>",
    "<form method=post action=/vuoro/GRANT><input type=hidden name=vaihe value=lupa><button name=kylla>LABEL</button></form>",
    "<form method=post action=/lupa><input type=hidden name=client_id value=01CLIENT99><input type=hidden name=code value=Zq81x><button name=kylla>LABEL</button></form>",
    "<form method=post action=/authorize>CSRF<input type=checkbox name=confirm_device required><button name=kylla>LABEL</button></form>",
];

fn device_list() -> impl Strategy<Value = String> {
    let parts =
        (select(DEVICE_CONTROLS), select(LAYOUTS), select(LABELS), 1..4_usize, any::<bool>());
    parts.prop_map(|(control, [list, row], label, devices, names_client)| {
        let item = format!("{row}{control}").replace("LABEL", label);
        let item = item.replace("MARK", "<input type=hidden name=mark>");
        let items = ["PHONE", "A1B2C3", "Laptop"].map(|name| item.replace("THING", name));
        let heading = if names_client { "<h1>matrix-auth-check</h1>" } else { "<h1>Laitteet</h1>" };
        format!("{heading}{list}{}{}", items[..devices].concat(), list.replace('<', "</"))
    })
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn whatever_its_label_no_control_that_acts_on_a_device_is_used(list in device_list()) {
        let next = on_consent_page(&list);
        prop_assert!(matches!(next, NextAction::Decline | NextAction::Stay), "{next:?}");
    }

    #[test]
    fn consent_is_given_in_any_language_beside_such_a_list(
        list in device_list(),
        consent in select(CONSENT_FORMS),
        label in select(&["Continue", "Jatka", "Zezwól", "続行", "المتابعة", ""][..]),
        is_first in any::<bool>(),
    ) {
        let consent = consent.replace("LABEL", label);
        let html = if is_first { consent + &list } else { list + &consent };
        let next = on_consent_page(&html);
        let has_name = |form: &Submission, name| form.entries.iter().any(|(key, _)| key == name);
        prop_assert!(
            matches!(&next, NextAction::Submit(form) if has_name(form, "kylla") && !has_name(form, "mark")),
            "{next:?}"
        );
    }
}

#[test]
fn rows_are_told_by_their_structure_when_their_values_say_nothing() {
    let form = |value, label| {
        format!(
            "<form method=post><input type=hidden name=n value={value}><button>{label}</button></form>"
        )
    };
    for html in [
        form("puhelin", "Poista") + &form("kone", "Poista"),
        form("1", "Poista puhelin") + &form("2", "Poista kone"),
        form("a", "A") + &form("b", "B") + &form("c", "C"),
        format!("<ul><li>puhelin {}</ul>", form("a", "Continue")),
        format!("<div role=row><a href=/p>puhelin</a>{}</div>", form("a", "Continue")),
    ] {
        assert_eq!(on_consent_page(&html), NextAction::Decline, "{html}");
    }
    for html in [
        form("salli", "Salli") + &form("kiella", "Älä salli"),
        form("1", "Salli") + &form("0", "Estä"),
        format!("<ul><li>Lue viestit<li>{}<li>{}</ul>", form("salli", "Salli"), form("ei", "Estä")),
    ] {
        assert!(matches!(on_consent_page(&html), NextAction::Submit(_)), "{html}");
    }
}

#[test]
fn a_form_that_carries_nothing_needs_a_page_that_is_about_the_login() {
    let form = "<form method=post>CSRF<button>Jatka</button></form>";
    let named = format!("<p>Salli matrix-auth-check?</p>{form}");
    for (url, html, is_sent) in [
        ("/tili", form, false),
        ("/tili", &named, true),
        ("/consent", form, true),
        ("/sessions/consent", form, true),
        ("/lupa/01JGRANT7Q", form, true),
        ("/sessions/01JPHONE7Q", form, false),
        ("/tili?device=01JPHONE7Q", form, false),
    ] {
        assert_eq!(matches!(next_move(url, html), NextAction::Submit(_)), is_sent, "{url} {html}");
    }
}

#[test]
fn a_saml_response_is_passed_on_but_no_account_is_linked_and_no_box_ends_other_sessions() {
    let submitted = |html| match next_move("/consent", html) {
        NextAction::Submit(form) => Some(form.encode(FieldValue::placeholder)),
        _ => None,
    };
    let saml = "<form method=post action=https://sp.example.com/acs><input type=hidden name=SAMLResponse value=PHNhbWw+><button>Jatka";
    assert_eq!(submitted(saml).unwrap(), "SAMLResponse=HIDDEN");
    assert_eq!(
        submitted("<form method=post><input type=hidden name=action value=link><button>OK"),
        None
    );
    let ticked =
        "<form method=post><input type=checkbox name=logout-sessions checked><button name=a>OK";
    assert_eq!(submitted(ticked).unwrap(), "a=");
}

#[test]
fn a_form_that_only_carries_the_logins_id_may_do_nothing_else() {
    for html in [
        "<form method=post action=/tili/poista><input type=hidden name=id value=GRANT><button>Jatka",
        "<form method=post><input type=radio name=valinta value=0 checked>Puhelin<button>Jatka",
        "<form method=post><input name=nimi value=a><button>Jatka",
        "<form method=post action=/required-action?client_id=01CLIENT99><button>Jatka",
        "<form method=post><input type=checkbox name=confirm required>Sign out my other devices<button>OK",
        "<p>Device limit reached for matrix-auth-check.</p><form method=post><button>Continue",
        "<form method=post><button>Disconnect",
    ] {
        assert_eq!(on_consent_page(html), NextAction::Decline, "{html}");
    }
    let link = "<a href='/on?id=GRANT'>Continue</a> This signs out your other devices.";
    assert_eq!(on_consent_page(link), NextAction::Stay);
}

#[test]
fn the_consent_pages_of_other_issuers_are_understood() {
    for (html, expected) in [
        (
            "<input type=checkbox name=grant_scope value=device:AB12>device:AB12\
             <input type=submit id=reject name=a value=Ei><input type=submit id=accept name=a value=Salli>",
            "grant_scope=device%3AAB12&a=Salli",
        ),
        (
            "<input type=hidden name=_shib_idp_consentIds value=givenName>givenName\
             <input type=radio name=_shib_idp_consentOptions value=rememberConsent checked><button>Elfogad",
            "_shib_idp_consentIds=HIDDEN&_shib_idp_consentOptions=rememberConsent",
        ),
        (
            "<input type=hidden name=user_oauth_approval value=false><button name=a>Ei</button></form>\
             <form method=post><input type=hidden name=user_oauth_approval value=true><button name=b>Joo",
            "user_oauth_approval=HIDDEN&b=",
        ),
        (
            "Let matrix-auth-check in? You can end its session later.<input name=device_name value=Phone><button>OK",
            "device_name=HIDDEN",
        ),
    ] {
        let NextAction::Submit(form) = on_consent_page(&format!("<form method=post>{html}")) else {
            unreachable!("{html}")
        };
        assert_eq!(form.encode(FieldValue::placeholder), expected);
    }
}

fn is_submitted(url: &str, html: &str) -> bool {
    matches!(next_move(url, html), NextAction::Submit(_))
}

#[test]
fn a_form_on_a_page_of_the_login_must_stay_in_the_login() {
    for (action, is_sent) in
        [("/lupa/consent", true), ("/lupa/allow", true), ("/authorize", true), ("/lupa/muu", false)]
    {
        let form = format!("<form method=post action={action}>CSRF<button>Jatka");
        assert_eq!(is_submitted("/lupa/01JGRANT7Q", &form), is_sent, "{action}");
    }
    assert!(is_submitted("/authorize", "<form method=post>CSRF<button>Jatka"));
}

#[test]
fn a_fields_name_alone_can_show_that_a_form_acts_on_the_account() {
    for (name, is_sent) in [("vaihe", true), ("revoke", false), ("other_sessions", false)] {
        let form = format!("<form method=post><input type=hidden name={name} value=a><button>OK");
        assert_eq!(is_submitted("/consent", &form), is_sent, "{name}");
    }
    let ticked = |name| {
        let html = format!("<form method=post><input type=checkbox name={name} checked><button>OK");
        matches!(on_consent_page(&html), NextAction::Submit(form) if form.entries.is_empty())
    };
    assert_eq!(["revoke", "other_devices", "remember"].map(ticked), [true, true, false]);
}

#[test]
fn a_link_in_a_row_is_followed_only_if_it_stands_there_alone() {
    for (row, is_followed) in [("", true), ("Puhelin", false), ("<a href=/p>Puhelin</a>", false)] {
        let next = on_consent_page(&format!("<ul><li>{row} <a href=/on>Continue</a></ul>"));
        assert_eq!(matches!(next, NextAction::Follow(_)), is_followed, "{row}");
    }
}

#[test]
fn forms_are_rows_of_one_list_only_if_they_have_the_same_fields_and_kind_of_action() {
    let form = |action, name, value| {
        format!(
            "<form method=post action='{action}'><input type=hidden name={name} value={value}>\
             <button>Jatka</button></form>"
        )
    };
    let on_page = form("", "a", "x");
    for (other, is_sent) in
        [(form("", "a", "y"), false), (form("", "b", "y"), true), (form("/muu", "a", "y"), true)]
    {
        assert_eq!(is_submitted("/consent", &format!("{on_page}{other}")), is_sent, "{other}");
    }
}

#[test]
fn the_consent_page_excuses_only_its_own_path() {
    let form =
        |action| format!("<form method=post action={action}?client_id=01CLIENT99><button>OK");
    assert!(is_submitted("/sessions/consent", &form("/sessions/consent")));
    assert!(!is_submitted("/consent", &form("/sessions/consent")));
    assert!(!is_submitted("/sessions/tili", &form("/sessions/tili")));
}

#[test]
fn a_random_value_with_a_harmful_word_in_it_is_no_command() {
    let form =
        |value| format!("<form method=post><input type=hidden name=csrf value={value}><button>OK");
    assert!(!is_submitted("/consent", &form("end")));
    assert!(is_submitted("/consent", &form("k3Qx-end-9fZp")));
}
