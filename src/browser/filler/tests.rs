use std::sync::LazyLock;

use super::*;
use crate::browser::tests::page;

static LOGIN: LazyLock<LoginValues> = LazyLock::new(|| {
    let mut login = LoginValues::starting_at(&page("<p>").url);
    login.add_client_name("matrix-auth-check");
    login
});

fn signed_out() -> FormFiller<'static> {
    FormFiller {
        login: &LOGIN,
        has_sent_username: false,
        has_sent_password: false,
        has_user_code: false,
        ends_at: None,
        provider: None,
        denies: false,
    }
}

fn signed_in() -> FormFiller<'static> {
    FormFiller { has_sent_password: true, ..signed_out() }
}

fn next(filler: FormFiller, html: &str) -> String {
    match filler.next_move(&page(html)) {
        NextAction::Submit(form) => {
            format!("{} {}", form.action.path(), form.encode(FieldValue::placeholder))
        }
        NextAction::Follow(Link { url, .. }) | NextAction::Refresh(url) => {
            format!("open {}", url.path())
        }
        other => format!("{other:?}"),
    }
}

#[test]
fn the_sign_in_form_is_found_among_others() {
    let html = r#"<form action=/find><input name=q><button>Go</button></form>
        <form method=post action=/join><input name=u><input name=p type=password autocomplete=new-password></form>
        <form method=post action=/new><input name=p type=password><input name=again type=password></form>
        <form method=post action=/register><input name=u><input name=p type=password></form>
        <form method=post action=/in><input type=hidden name=csrf value=x><input name=website style="display: none">
        <input name=realm value=staff><input name=who type=email><input name=pw type=password>
        <input type=checkbox name=remember><input type=checkbox name=terms required>
        <button name=op value=forgot>Help</button><input type=submit name=op value=Enter></form>"#;
    assert_eq!(
        next(signed_out(), html),
        "/in csrf=HIDDEN&website=HIDDEN&realm=HIDDEN&who=USER&pw=PASSWORD&terms=on&op=Enter"
    );
}

#[test]
fn the_name_and_the_password_may_be_on_two_pages() {
    for name in ["name=identifier", "name=x required"] {
        assert!(
            next(signed_out(), &format!("<form method=post><input {name}></form>"))
                .ends_with("=USER")
        );
    }
    let second =
        "<form method=post><input name=user readonly value=a><input name=p type=password></form>";
    assert_eq!(
        next(FormFiller { has_sent_username: true, ..signed_out() }, second),
        "/a/login user=HIDDEN&p=PASSWORD"
    );
}

#[test]
fn the_button_that_agrees_is_pressed_wherever_it_stands() {
    let form = |inner: &str| format!("<form method=post>{inner}</form>");
    for (html, expected) in [
        (form("<button name=a value=deny>X</button><button name=a value=allow>Y</button>"), "a=allow"),
        (form("<button name=approve value=false>X</button><button name=approve value=true>Y</button>"), "approve=true"),
        (form("<button name=ok value=0>X</button><button name=ok value=1>Y</button>"), "ok=1"),
        (form("<button name=a value=1>Don't allow</button><button name=a value=2>Allow</button>"), "a=2"),
        (form("<input type=submit name=a value=Abbrechen><input type=submit name=b value=Los>"), "b=Los"),
        (form("<button name=abort value=yes>[x]</button><button name=go>Hmm</button>"), "go="),
        (form("<input type=radio name=d value=deny checked><input type=radio name=d value=approve><button>Send</button>"), "d=approve"),
        (form("<input type=hidden name=action value=reject><button name=a>X</button>") + &form("<button name=b>Y</button>"), "b="),
        ("<form method=post action=/logout><button>Continue</button></form><form id=f method=post></form><button form=f name=c>Fine</button>".into(), "c="),
    ] {
        assert_eq!(next(signed_in(), &html), format!("/a/login {expected}"), "{html}");
    }
    let with_formaction =
        form("<button formaction=/deny>A</button><button formaction=/grant>B</button>");
    assert_eq!(next(signed_in(), &with_formaction), "/grant ");
    assert_eq!(next(signed_in(), &form("<button>Sign out</button>")), "Stay");
}

#[test]
fn a_code_field_takes_the_user_code_and_is_otherwise_a_second_factor() {
    let html = "<form method=post><input name=code autocomplete=one-time-code><button>Continue</button></form>";
    assert_eq!(
        next(FormFiller { has_user_code: true, ..signed_in() }, html),
        "/a/login code=USER_CODE"
    );
    assert_eq!(next(signed_in(), html), r#"Lacks(Value("code"))"#);
    let disguised = "<form method=post><input name=otp type=password></form>";
    assert_eq!(next(signed_out(), disguised), r#"Lacks(Value("otp"))"#);
}

#[test]
fn no_password_is_offered_to_a_form_that_cannot_be_finished() {
    let captcha = "<form method=post><input name=user><input name=p type=password><input name=captcha></form>";
    assert_eq!(next(signed_out(), captcha), r#"Lacks(Value("captcha"))"#);
    assert_eq!(
        next(signed_out(), "<form><input id=user><input type=password></form>"),
        "Lacks(Script)"
    );
    assert_eq!(
        next(signed_out(), "<div id=app></div><script src=/app.js></script>"),
        "Lacks(Script)"
    );
}

#[test]
fn without_a_form_it_follows_the_answer_a_refresh_a_provider_or_a_link_that_goes_on() {
    let client = "app.example:/cb".parse().unwrap();
    let returning = FormFiller { ends_at: Some(&client), ..signed_in() };
    let both = "<a href='app.example:/cb?error=access_denied'>Go</a><a href='app.example:/cb?code=1'>Open</a>";
    assert_eq!(returning.next_move(&page(both)), NextAction::Follow(page(both).links.remove(1)));
    assert_eq!(
        next(signed_out(), "<noscript><meta http-equiv=refresh content='0;url=/plain'></noscript>"),
        "open /plain"
    );
    let banner =
        "<form method=post><button>Accept</button></form><a href=/upstream/authorize/1>ID</a>";
    assert_eq!(next(signed_out(), banner), "open /upstream/authorize/1");
    assert_eq!(next(signed_in(), "<a href=/>Home</a><a href=/on>Continue</a>"), "open /on");
}

#[test]
fn a_form_is_sent_in_its_pages_charset_and_its_own_type() {
    let submitted = |html| match signed_out().next_move(&page(html)) {
        NextAction::Submit(form) => format!("{}; {}", form.content_type(), form.encode(|_| "ä &")),
        other => panic!("{other:?}"),
    };
    assert_eq!(
        submitted("<meta charset=latin1><form method=post><input name=p type=password>"),
        "application/x-www-form-urlencoded; p=%E4+%26"
    );
    let parts =
        submitted("<form method=post enctype=multipart/form-data><input name=p type=password>");
    let (boundary, body) =
        parts.strip_prefix("multipart/form-data; boundary=").unwrap().split_once("; ").unwrap();
    assert!(body.starts_with(&format!("--{boundary}\r\n")), "{parts}");
    assert!(parts.contains("name=\"p\"\r\n\r\nä &\r\n--"), "{parts}");
}

#[test]
fn a_form_of_only_buttons_is_sent_if_it_posts_or_agrees_and_is_no_search() {
    for (html, expected) in [
        ("<form><button name=a>Continue</button>", "/a/login a="),
        ("<form><button name=a>X</button>", "Stay"),
        ("<form method=post><input type=hidden name=a>", "Stay"),
        ("<form method=post><input name=q><button>Go</button>", "Stay"),
    ] {
        assert_eq!(next(signed_in(), html), expected, "{html}");
    }
}

#[test]
fn among_forms_a_button_counts_for_more_than_an_action_and_other_hidden_fields_for_nothing() {
    let form = |path, inner| {
        format!("<p>matrix-auth-check<form method=post action={path}?id=1>{inner}</form>")
    };
    let plain = "<button>X</button>";
    for (html, path) in [
        (form("/x", "<button>Y</button>") + &form("/allow", plain), "/allow"),
        (form("/allow", plain) + &form("/x", "<button name=ok>X</button>"), "/x"),
        (form("/x", "<input type=hidden name=a value=no><button>") + &form("/y", plain), "/x"),
    ] {
        assert_eq!(next(signed_in(), &html).split(' ').next(), Some(path), "{html}");
    }
}

#[test]
fn the_name_goes_into_no_field_that_is_for_something_else() {
    let named = FormFiller { has_sent_username: true, ..signed_out() };
    let with_code = FormFiller { has_user_code: true, ..signed_in() };
    for (filler, inner, expected) in [
        (named, "<input name=pet required>", r#"Lacks(Value("pet"))"#),
        (signed_out(), "<input name=pin>", r#"Lacks(Value("pin"))"#),
        (
            signed_out(),
            "<input name=pin value=1><input name=p type=password>",
            "pin=HIDDEN&p=PASSWORD",
        ),
        (signed_out(), "<input name=user><input name=note>", "user=USER&note=HIDDEN"),
        (with_code, "<input name=code value=filled-in>", "code=USER_CODE"),
    ] {
        assert!(next(filler, &format!("<form method=post>{inner}")).ends_with(expected), "{inner}");
    }
}

#[test]
fn each_group_of_radio_buttons_gets_an_answer_only_if_it_has_or_needs_one() {
    let radios = [
        "a value=1",
        "a value=2 checked",
        "b value=1 required",
        "c value=1",
        "c value=yes",
        "d value=1",
        "e value=no",
    ];
    let html = radios.map(|rest| format!("<input type=radio name={rest}>")).concat();
    let html = format!("<p>matrix-auth-check<form method=post>{html}<button>Send</button>");
    assert_eq!(next(signed_in(), &html), "/a/login a=2&b=1&c=yes");
}

#[test]
fn a_button_may_sign_in_or_up_but_no_account_is_ever_created() {
    let sign_in = |label| {
        next(
            signed_out(),
            &format!("<form method=post action=/in><input name=p type=password><button>{label}"),
        )
    };
    for label in ["Sign in or register", "Log in / Sign up", "Anmelden oder registrieren"] {
        assert_eq!(sign_in(label), "/in p=PASSWORD", "{label}");
    }
    for label in ["Register", "Register and continue", "Join now", "Créer un compte"] {
        assert_eq!(sign_in(label), "Lacks(Account)", "{label}");
    }
    assert_eq!(sign_in("Sign in or reset"), "Stay");
    for form in
        ["<button>Create account", "<input type=hidden name=action value=register><button>Continue"]
    {
        assert_eq!(next(signed_in(), &format!("<form method=post>{form}")), "Lacks(Account)");
    }
}

#[test]
fn the_provider_that_is_asked_for_comes_before_the_pages_own_form() {
    let links = ["https://auth.example.com/pick_idp?idp=b&next=earlier".parse().unwrap()];
    let seeking = FormFiller { provider: Some(&links), ..signed_out() };
    let form = "<form method=post><input name=p type=password></form><a href=/pick_idp?idp=a>A</a>";
    let both = page(&format!("{form}<a href='/pick_idp?idp=b&next=now'>B</a>"));
    assert_eq!(seeking.next_move(&both), NextAction::Follow(both.links[1].clone()));
    assert_eq!(next(seeking, form), "Lacks(Provider)");
}

#[test]
fn the_provider_is_missing_only_from_a_page_that_offers_another_way_to_sign_in() {
    let links = ["https://auth.example.com/pick_idp?idp=b".parse().unwrap()];
    let seeking = FormFiller { provider: Some(&links), ..signed_out() };
    for (html, expected) in [
        ("<form method=post><input name=p type=password>", "Lacks(Provider)"),
        ("<a href=/pick_idp?idp=a>A</a>", "Lacks(Provider)"),
        ("<a href=/on>Continue</a>", "open /on"),
    ] {
        assert_eq!(next(seeking, html), expected, "{html}");
    }
}

#[test]
fn a_page_that_creates_an_account_is_recognised_by_more_than_its_button() {
    let form = "<form method=post><button>Continue</button></form>";
    let with_password = |label| {
        format!("<h1>Sign up</h1><form method=post><input name=p type=password><button>{label}")
    };
    for (filler, html, expected) in [
        (signed_out(), with_password("Continue"), "Lacks(Account)"),
        (signed_out(), with_password("Sign in"), "/a/login p=PASSWORD"),
        (
            signed_out(),
            "<form method=post><input name=p type=password autocomplete=new-password>".into(),
            "Stay",
        ),
        (signed_in(), with_password("Sign in"), "Lacks(Account)"),
        (signed_in(), format!("<p>You have no account yet.</p>{form}"), "Lacks(Account)"),
        (signed_in(), "<p>You have no account yet.</p>".into(), "Stay"),
        (
            signed_in(),
            "<form method=post><button>Register</button></form><a href=/on>Continue</a>".into(),
            "Lacks(Account)",
        ),
    ] {
        assert_eq!(next(filler, &html), expected, "{html}");
    }
    let mut of_synapse = page(form);
    of_synapse.url.set_path("/_synapse/client/pick_username/account_details");
    assert_eq!(signed_in().next_move(&of_synapse), NextAction::Lacks(Missing::Account));
}

#[test]
fn of_two_equal_forms_the_one_that_posts_to_its_own_page_is_sent() {
    let html = "<form method=post action=/other><input name=p type=password></form>\
                <form method=post><input name=p type=password></form>";
    assert_eq!(next(signed_out(), html), "/a/login p=PASSWORD");
}

#[test]
fn a_hidden_choice_that_agrees_counts_for_its_form() {
    let html = "<form method=post><button name=a>X</button></form>\
                <form method=post><input type=hidden name=action value=allow><button name=b>Y";
    assert_eq!(next(signed_in(), html), "/a/login action=HIDDEN&b=");
}

#[test]
fn consent_is_refused_only_with_a_control_of_this_login() {
    let denying = FormFiller { denies: true, ..signed_in() };
    let allow = "<form method=post><button name=a>Allow</button></form>";
    for (control, expected) in [
        ("<form method=post><button name=b>Deny</button></form>", Some("/a/login")),
        ("<a href=/no>Cancel</a>", Some("/no")),
        ("<form method=post action=/sessions/7><button name=b>Deny</button></form>", None),
        ("<a href=/devices/7>Cancel</a>", None),
        ("<a href=/help>Help</a>", None),
    ] {
        let path = match denying.next_move(&page(&format!("{allow}{control}"))) {
            NextAction::Deny(denial) => match *denial {
                NextAction::Submit(Submission { action: url, .. })
                | NextAction::Follow(Link { url, .. }) => Some(url.path().to_owned()),
                other => unreachable!("{other:?}"),
            },
            NextAction::Lacks(Missing::Denial) => None,
            other => unreachable!("{other:?}"),
        };
        assert_eq!(path.as_deref(), expected, "{control}");
    }
}

#[test]
fn only_a_message_after_the_password_explains_a_page_with_a_script() {
    let script = "<script src=/app.js></script>";
    let with_message = format!("<p role=alert>This account is locked.</p>{script}");
    assert_eq!(next(signed_in(), &with_message), "Stay");
    assert_eq!(next(signed_out(), &with_message), "Lacks(Script)");
    assert_eq!(next(signed_in(), script), "Lacks(Script)");
}

#[test]
fn a_form_without_evidence_is_sent_only_before_an_account_is_named() {
    let named = FormFiller { has_sent_username: true, ..signed_out() };
    let unproven = "<form method=post action=/tili><button name=a>Jatka";
    assert_eq!(next(signed_out(), unproven), "/tili a=");
    assert_eq!(next(named, unproven), "Decline");
    assert_eq!(next(signed_in(), unproven), "Decline");
    assert_eq!(next(signed_out(), "<form method=post action=/sessions/7><button>Jatka"), "Decline");
}

#[test]
fn the_user_code_goes_into_an_unproven_form_only_if_the_field_asks_for_a_code() {
    let with_code = FormFiller { has_user_code: true, ..signed_in() };
    let form = |name| format!("<form method=post action=/tili><input name={name} required>");
    assert_eq!(next(with_code, &form("code")), "/tili code=USER_CODE");
    assert_eq!(next(with_code, &form("nimi")), "Decline");
}

#[test]
fn a_form_may_post_to_its_own_page_or_to_one_that_the_login_has_visited() {
    let mut login = LOGIN.clone();
    login.add_visit(&page("<p>").url.join("/vaihe").unwrap());
    for (action, is_sent) in [("/vaihe", true), ("/tili", true), ("/muu", false)] {
        let mut page =
            page(&format!("<p>matrix-auth-check<form method=post action={action}><button>X"));
        page.url.set_path("/tili");
        let next = FormFiller { login: &login, ..signed_in() }.next_move(&page);
        assert_eq!(matches!(next, NextAction::Submit(_)), is_sent, "{action}");
        assert!(page.forms[0].has(FieldKind::Submit) && !page.forms[0].has(FieldKind::Password));
    }
}
