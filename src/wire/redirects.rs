//! Decides whether a redirect is followed, and how. Like the address guard, this does no I/O.

use url::Url;

use crate::base::{limits, urls};
use crate::evidence::{Exchange, FaultKind, Method, RedirectPolicy};
use crate::masking::PasswordGuard;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RedirectAction {
    Follow(Method),
    /// A client would follow the redirect, but the next request might change the server's state.
    Leave,
}

/// Where the last hop leads, and what to do about it. `None` where there is nowhere to go.
/// `method` is that of the last hop.
pub fn next_hop(
    exchange: &Exchange,
    method: Method,
    password_guard: Option<&PasswordGuard>,
) -> Option<(Url, Result<RedirectAction, FaultKind>)> {
    let (request, last) = (&exchange.request, exchange.hops.last()?);
    let Some(next) = request.next_after(last) else {
        return last.is_redirect().then(|| (last.url.clone(), Err(FaultKind::BadLocation)));
    };
    let is_callback = request.returns_to(&next);
    let keeps_body = matches!(last.status, 307 | 308) && method.name() != "GET";
    // The client's redirect URI is never requested, so it is as safe as the issuer's URLs.
    let url_leaks_password = password_guard.is_some_and(|guard| {
        if is_callback {
            guard.password.is_in(next.as_str(), true)
        } else {
            guard.forbids(next.as_str(), &next)
        }
    });
    let action = if request.follows == RedirectPolicy::Nothing {
        return None;
    } else if !urls::is_web(&next) && !is_callback {
        return Some((last.url.clone(), Err(FaultKind::BadLocation)));
    } else if keeps_body && request.secrets.is_password || url_leaks_password {
        Err(FaultKind::CarriesPassword)
    } else if is_callback {
        return None;
    } else if let Some(fault) = fault(exchange, method, &next, keeps_body) {
        Err(fault)
    } else if !request.may_follow(&next) {
        Ok(RedirectAction::Leave)
    } else if method == Method::Submit && !keeps_body {
        Ok(RedirectAction::Follow(Method::Navigate))
    } else {
        Ok(RedirectAction::Follow(method))
    };
    Some((urls::bare(next), action))
}

/// Why a client would not, or should not, go on to `next`.
fn fault(exchange: &Exchange, method: Method, next: &Url, keeps_body: bool) -> Option<FaultKind> {
    let (hops, last) = (&exchange.hops, exchange.hops.last()?);
    let loses_body = !keeps_body && method.name() != "GET" && method != Method::Submit;
    // A page's form holds only the page's values, and `next_hop` has checked for the password.
    let secrets = &exchange.request.secrets;
    let has_secret_body = keeps_body && method != Method::Submit && secrets.body.is_some();
    let leaves_origin = !urls::same_origin(next, &last.url);
    // A page may redirect back to the same URL once, after it has set a cookie.
    let visits = hops.iter().filter(|hop| hop.url == urls::bare(next.clone())).count();
    if method == Method::Options || loses_body || has_secret_body && leaves_origin {
        Some(FaultKind::RedirectNotAllowed)
    } else if secrets.bearer.is_some() && leaves_origin {
        // The header would be dropped, but the server may have put the token into the URL.
        Some(FaultKind::RedirectLosesToken)
    } else if !next.username().is_empty() || next.password().is_some() {
        Some(FaultKind::RedirectWithUserInfo)
    } else if last.url.scheme() == "https" && next.scheme() == "http" {
        Some(FaultKind::Downgrade)
    } else if visits > usize::from(method.is_browser_request()) {
        Some(FaultKind::RedirectLoop)
    } else if hops.len() > limits::REDIRECTS {
        Some(FaultKind::TooManyRedirects)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::evidence::{Request, Response};

    /// The verdict on the last of `redirects`, which leads to `location`.
    fn after(redirects: usize, location: &str) -> Result<RedirectAction, FaultKind> {
        let url = |number| Url::parse(&format!("https://a.example/{number}")).unwrap();
        let headers = vec![("location".to_owned(), location.to_owned())];
        let hops =
            (0..redirects).map(|index| Response::new(url(index), 302, headers.clone(), Vec::new()));
        let exchange = Exchange { hops: hops.collect(), ..Exchange::new(Request::get(url(0))) };
        next_hop(&exchange, Method::Get, None).unwrap().1
    }

    #[test]
    fn a_preflight_and_a_post_that_would_lose_its_body_are_not_redirected() {
        let url = Url::parse("https://a.example/").unwrap();
        for (method, status) in [(Method::Options, 307), (Method::Post, 302)] {
            let hop = Response::new(
                url.clone(),
                status,
                vec![("location".into(), "/next".into())],
                Vec::new(),
            );
            let exchange =
                Exchange { hops: vec![hop], ..Exchange::new(Request::new(method, url.clone())) };
            assert_eq!(
                next_hop(&exchange, method, None).unwrap().1,
                Err(FaultKind::RedirectNotAllowed)
            );
        }
    }

    #[test]
    fn a_redirect_may_not_leave_https() {
        assert_eq!(after(1, "http://a.example/next"), Err(FaultKind::Downgrade));
    }

    #[test]
    fn ten_redirects_are_followed_and_no_more() {
        assert_eq!(after(10, "/next"), Ok(RedirectAction::Follow(Method::Get)));
        assert_eq!(after(11, "/next"), Err(FaultKind::TooManyRedirects));
    }

    #[test]
    fn another_scheme_or_half_of_a_user_info_is_refused() {
        assert_eq!(after(1, "ftp://a.example/"), Err(FaultKind::BadLocation));
        for location in ["https://me@a.example/next", "https://:pw@a.example/next"] {
            assert_eq!(after(1, location), Err(FaultKind::RedirectWithUserInfo));
        }
    }
}
