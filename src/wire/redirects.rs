//! Whether a response is followed, and how. Pure, like the address guard.

use url::Url;

use crate::base::{limits, urls};
use crate::evidence::{Exchange, FaultKind, Follows, Method};

/// Where the last hop leads, and either the method to go there with or why not to.
/// `method` is that of the last hop.
pub fn next_hop(exchange: &Exchange, method: Method) -> Option<(Url, Result<Method, FaultKind>)> {
    let (request, last) = (&exchange.request, exchange.hops.last()?);
    match request.next_after(last) {
        None => last.is_redirect().then(|| (last.url.clone(), Err(FaultKind::BadLocation))),
        Some(_) if request.follows == Follows::Nothing => None,
        Some(next) if !urls::is_web(&next) && !request.returns_to(&next) => {
            Some((last.url.clone(), Err(FaultKind::BadLocation)))
        }
        Some(next) => {
            let verdict = judge(exchange, method, &next)?;
            Some((urls::bare(next), verdict))
        }
    }
}

/// `None` where the login has come back to its client.
fn judge(exchange: &Exchange, method: Method, next: &Url) -> Option<Result<Method, FaultKind>> {
    let (request, hops) = (&exchange.request, &exchange.hops);
    let (last, secrets) = (hops.last()?, &request.secrets);
    let keeps_body = matches!(last.status, 307 | 308) && method.name() != "GET";
    let is_in_url = secrets.never_in_url.as_ref().is_some_and(|own| own.is_in_url(next));
    let leaves_origin = !urls::same_origin(next, &last.url);
    // A page may rightly come round again once, with a cookie.
    let visits = hops.iter().filter(|hop| hop.url == urls::bare(next.clone())).count();
    Some(Err(if keeps_body && secrets.is_password || is_in_url {
        FaultKind::CarriesPassword
    } else if request.returns_to(next) {
        return None;
    } else if method == Method::Options
        || !keeps_body && method.name() != "GET" && method != Method::Submit
        || keeps_body && leaves_origin && secrets.body.is_some()
    {
        FaultKind::RedirectNotAllowed
    } else if !next.username().is_empty() || next.password().is_some() {
        FaultKind::RedirectWithUserInfo
    } else if last.url.scheme() == "https" && next.scheme() == "http" {
        FaultKind::Downgrade
    } else if visits > usize::from(method.is_browsers()) {
        FaultKind::RedirectLoop
    } else if hops.len() > limits::REDIRECTS {
        FaultKind::TooManyRedirects
    } else {
        return Some(Ok(if method == Method::Submit && !keeps_body {
            Method::Navigate
        } else {
            method
        }));
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::evidence::{Request, Response};

    /// The verdict on the last of `redirects`, which leads to `location`.
    fn after(redirects: usize, location: &str) -> Result<Method, FaultKind> {
        let url = |number| Url::parse(&format!("https://a.example/{number}")).unwrap();
        let headers = vec![("location".to_owned(), location.to_owned())];
        let hops =
            (0..redirects).map(|at| Response::new(url(at), 302, headers.clone(), Vec::new()));
        let exchange = Exchange { hops: hops.collect(), ..Exchange::new(Request::get(url(0))) };
        next_hop(&exchange, Method::Get).unwrap().1
    }

    #[test]
    fn ten_redirects_are_followed_and_no_more() {
        assert_eq!(after(10, "/next"), Ok(Method::Get));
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
