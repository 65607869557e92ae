use url::Url;

use super::*;
use crate::evidence::Response;

const URL: &str = "https://auth.example.com/a/login?id=1";

fn url(text: &str) -> Url {
    text.parse().unwrap()
}

fn read(headers: &[(&str, &str)], body: &[u8]) -> Page {
    let headers = headers.iter().map(|(name, value)| (name.to_string(), value.to_string()));
    Response::new(url(URL), 200, headers.collect(), body.into()).page().unwrap().clone()
}

pub fn page(html: &str) -> Page {
    read(&[], html.as_bytes())
}

#[test]
fn only_real_elements_count() {
    let page = page(
        r#"<svg><title>Icon</title><title/><a href="/in-svg"/></svg><TITLE>Sign &amp; go</TITLE>
        <!-- <form> --><script>"<form><input type=password>"</script><template><form></form></template>
        <textarea><a href="/in-text"></textarea><noscript><link rel=stylesheet href=/plain.css></noscript>
        <script type="application/json" src=/data></script><script nomodule src=/old.js></script>"#,
    );
    assert_eq!(page.title.as_deref(), Some("Sign & go"));
    assert!(page.inline_scripts.len() == 1);
    assert_eq!((page.forms.len(), page.links.len(), page.assets.len()), (0, 0, 0));
}

#[test]
fn urls_follow_the_base_but_an_empty_action_does_not() {
    let page = page(
        r#"<base href="/b/"><base href="/c/"><link rel="Preload StyleSheet" href=s.css>
        <script type=module src="//cdn.example.net/m.js"></script><a href="x?a=1&amp;b=2"><b>Go</b> on</a>
        <form action=""></form><form action=next method=POST></form>"#,
    );
    let assets: Vec<_> = page.assets.iter().map(|asset| (asset.url.as_str(), asset.kind)).collect();
    let stylesheet = ("https://auth.example.com/b/s.css", Trigger::Stylesheet);
    assert_eq!(assets, [stylesheet, ("https://cdn.example.net/m.js", Trigger::Module)]);
    assert_eq!((page.links[0].url.query(), &*page.links[0].text), (Some("a=1&b=2"), "Go on"));
    let forms: Vec<_> =
        page.forms.iter().map(|form| (form.action.as_str(), form.is_post)).collect();
    assert_eq!(forms, [(URL, false), ("https://auth.example.com/b/next", true)]);
}

#[test]
fn fields_belong_to_the_form_around_them_or_the_one_they_name() {
    let page = page(
        r#"<button form=b name=go>Go <i>on</i></button><form><input name=a><form><input name=b></form>
        <input name=loose><form id=b><select name=c><option value=1><option value=2 selected></select>
        <fieldset disabled><input name=d></fieldset><p hidden><input name=e></p><textarea name=f>t</textarea>"#,
    );
    let shown = |field: &Field| {
        format!("{}={} {} {}", field.name, field.value, field.label, field.is_fixed)
    };
    let forms: Vec<Vec<_>> =
        page.forms.iter().map(|form| form.fields.iter().map(shown).collect()).collect();
    assert_eq!(forms[0], ["a=  false", "b=  false"]);
    assert_eq!(forms[1], ["go= Go on false", "c=2  false", "=  true", "e=  true", "f=t  false"]);
}

#[test]
fn the_alert_is_what_the_page_marks_and_shows() {
    for marked in ["role=alert", "class='text-critical font-medium'", "id=input-error"] {
        let page = page(&format!(
            "<p>Hello<div {marked}>Wrong\n <b>password</b></div>Bye<i hidden class=error>No</i>"
        ));
        assert_eq!(
            (page.alert.as_deref(), &*page.text),
            (Some("Wrong password"), "Hello Wrong password Bye")
        );
    }
}

#[test]
fn the_charset_comes_from_the_mark_then_the_header_then_the_page() {
    let title = |label, body: &[u8]| read(&[("content-type", label)], body).title.unwrap();
    assert_eq!(title("text/html", b"<meta charset=koi8-r><title>\xf7\xc8\xcf\xc4</title>"), "Вход");
    assert_eq!(
        title("text/html; charset=latin1", b"<meta charset=koi8-r><title>\xe9</title>"),
        "é"
    );
    assert_eq!(title("text/html; charset=latin1", "\u{feff}<title>é</title>".as_bytes()), "é");
    let equivalent =
        b"<meta http-equiv=Content-Type content='text/html; charset=Shift_JIS'><title>\x93\xfa";
    assert_eq!(title("text/html", equivalent), "日");
    assert_eq!(title("text/html", b"<title>\xe9 </title>"), "é");
}

#[test]
fn a_refresh_counts_if_it_comes_soon_and_leads_somewhere() {
    let refresh = |content| {
        let page = page(&format!("<meta http-equiv=Refresh content=\"{content}\">"));
        page.refresh.map(|refresh| refresh.url.path().to_owned())
    };
    for content in ["0;url=/next", "1 ; URL = '/next'", "0, /next"] {
        assert_eq!(refresh(content).as_deref(), Some("/next"), "{content}");
    }
    assert_eq!((refresh("600; url=/expired"), refresh("0")), (None, None));
    assert!(read(&[("refresh", "0; url=/next")], b"<p>").refresh.is_some());
}

#[test]
fn every_policy_must_allow_a_form_and_a_redirect_ignores_the_path() {
    let allows = |header, meta: &str, to, is_redirect| {
        let html = format!("<meta http-equiv=content-security-policy content=\"{meta}\">");
        let page = read(&[("content-security-policy", header)], html.as_bytes());
        page.policy.directive_blocking_form(&url(to), is_redirect).is_none()
    };
    let client = "https://app.example.org/cb";
    assert!(allows("default-src 'self'", "", client, true));
    assert!(allows("form-action 'self'", "", URL, false));
    assert!(!allows("form-action 'self'", "form-action *", client, true));
    assert!(!allows("form-action https:", "form-action 'self'", client, true));
    assert!(allows("form-action app.example.org/other", "", client, true));
    assert!(!allows("form-action app.example.org/other", "", client, false));
}

#[test]
fn provider_links_are_told_from_the_rest() {
    let providers = [
        "/upstream/authorize/01A?kind=x",
        "/_synapse/client/pick_idp?idp=oidc&redirectUrl=x",
        "/_matrix/client/v3/login/sso/redirect/idp?redirectUrl=x",
        "https://idp.example.net/auth?client_id=a&redirect_uri=b",
    ];
    let others =
        ["/register", "?client_id=a&redirect_uri=b&lang=de", "https://matrix.org", providers[0]];
    let links = providers.iter().chain(&others).map(|link| format!("<a href='{link}'>x</a>"));
    let page = page(&links.collect::<String>());
    let found: Vec<_> = page.provider_links().iter().map(|link| link.url.clone()).collect();
    assert_eq!(found, providers.map(|link| url(URL).join(link).unwrap()));
}

#[test]
fn each_limit_is_named_and_unclosed_lists_do_not_nest() {
    for (element, count, limit) in [
        ("<div>", 513, "512 levels of nesting"),
        ("<a href=/>x</a>", 2001, "2000 links"),
        ("<input>", 2001, "2000 forms and fields"),
    ] {
        assert_eq!(page(&element.repeat(count - 1)).passed_limit, None);
        assert_eq!(page(&element.repeat(count)).passed_limit.as_deref(), Some(limit));
    }
    let scripts = |all| String::from_iter((0..all).map(|n| format!("<script src=/{n}></script>")));
    assert_eq!(page(&scripts(48)).passed_limit, None);
    assert_eq!(page(&scripts(49)).passed_limit.as_deref(), Some("48 scripts and stylesheets"));
    // The base URL has 1 KiB, and so has each link.
    let base = format!("<base href={:a<1024}>", "https://a.example/");
    let links = |all| page(&(base.clone() + &"<a href=''>x</a>".repeat(all))).passed_limit;
    assert_eq!((links(1023), links(1024).as_deref()), (None, Some("1024 KiB of URLs")));
    assert_eq!(page(&"<li><p>x<option>y<svg><path/></svg>".repeat(3000)).passed_limit, None);
}

#[test]
fn cookies_are_rejected_as_a_browser_rejects_them() {
    use CookieRejection::*;
    let https = "https://auth.example.co.uk/";
    for (from, header, rejection) in [
        (https, "a=1; Domain=.Example.co.uk; Secure; SameSite=None", None),
        (https, "__Host-a=1; Secure; Path=/", None),
        (https, "a=; Expires=Thu, 01 Jan 1970 00:00:00 GMT", None),
        ("http://localhost:8080/", "a=1; Secure", None),
        (https, "a=1; Domain=mas.internal", Some(OtherDomain("mas.internal".into()))),
        (https, "a=1; Domain=co.uk", Some(PublicSuffix("co.uk".into()))),
        ("http://auth.example.com/", "a=1; Secure", Some(SecureOverHttp)),
        (https, "a=1; SameSite=None", Some(CrossSiteWithoutSecure)),
        (https, "__Secure-a=1", Some(Prefix("Secure"))),
        (https, "__Host-a=1; Secure; Path=/a", Some(Prefix("Secure, Path=/ and no Domain"))),
        (https, &format!("a={}", "x".repeat(4096)), Some(TooLarge)),
        (https, "a=1; Expires=Wed, 01 Jan 2020 00:00:00 GMT", Some(Expired)),
    ] {
        assert_eq!(CookieJar::default().accept(&url(from), header).err(), rejection, "{header}");
    }
}

#[test]
fn cookies_go_where_their_path_and_site_allow() {
    let (jar, page_url) = (CookieJar::default(), url(URL));
    for header in [
        "lax=1; Path=/; SameSite=Lax",
        "strict=1; SameSite=Strict",
        "far=1; Path=/b",
        "gone=1",
        "gone=; Max-Age=0",
    ] {
        jar.accept(&page_url, header).unwrap();
    }
    let cookie_header = |to: &Url, context| jar.for_request(to, context).0.join("; ");
    assert_eq!(cookie_header(&page_url, SiteContext::SameSite), "strict=1; lax=1");
    assert_eq!(cookie_header(&page_url, SiteContext::CrossSiteNavigation), "lax=1");
    assert_eq!(cookie_header(&page_url, SiteContext::CrossSite), "");
    assert_eq!(cookie_header(&url("https://other.example.com/a/"), SiteContext::SameSite), "");
    let withheld_cookies = jar.for_request(&page_url, SiteContext::CrossSiteNavigation).1;
    assert_eq!(withheld_cookies, [WithheldCookie { name: "strict".into(), is_strict: true }]);
}

#[test]
fn a_secure_cookie_works_under_localhost() {
    let (jar, page_url) = (CookieJar::default(), url("http://auth.dev.localhost/"));
    jar.accept(&page_url, "a=1; Secure").unwrap();
    assert_eq!(jar.for_request(&page_url, SiteContext::SameSite).0, ["a=1"]);
}

#[test]
fn a_policy_lets_a_script_run_by_its_source_its_nonce_or_its_hash() {
    let hash = "script-src 'sha256-5KYv+PUboo5h+0+YAtGRPbwv5d/QxzHslP4YGnUaxRw='";
    for (policy, script, blocker) in [
        ("default-src 'none'", "<script src=/a.js>", Some("default-src")),
        ("default-src 'none'; script-src 'self'", "<script src=/a.js>", None),
        ("script-src 'self'", "<script>go()", Some("script-src")),
        ("script-src 'nonce-abc'", "<script nonce=abc>go()", None),
        (
            "script-src 'nonce-abc' 'strict-dynamic' 'self'",
            "<script src=/a.js>",
            Some("script-src"),
        ),
        (hash, "<script>go()", None),
        (hash, "<script>stop()", Some("script-src")),
        ("sandbox allow-forms", "<script src=/a.js>", Some("sandbox")),
    ] {
        let page =
            read(&[("content-security-policy", policy)], format!("{script}</script>").as_bytes());
        assert_eq!(page.scripts_blocked_by(), blocker, "{policy} {script}");
    }
}
