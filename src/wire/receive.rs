//! Reading a response, as far as the limits allow.

use super::dialer::HttpClient;
use crate::base::limits;
use crate::evidence::{FaultKind, Method, Response};

/// Fills in the headers and the body. reqwest has decompressed it, so the limit is on the real
/// size.
pub async fn receive(
    mut answer: reqwest::Response,
    into: &mut Response,
    method: Method,
    line: &HttpClient,
) -> Result<(), FaultKind> {
    let headers = answer.headers();
    if headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum::<usize>()
        > limits::HEADER_BYTES
    {
        return Err(FaultKind::HeadersTooLarge);
    }
    into.headers.extend(
        headers.iter().map(|(name, value)| {
            (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into())
        }),
    );
    while let Some(chunk) = answer.chunk().await.map_err(|error| line.diagnose(&error))? {
        into.body.extend_from_slice(&chunk);
        if let Some(most) = most_that_is_used(method, into).filter(|most| into.body.len() > *most) {
            into.body.truncate(most);
            into.is_cut = true;
            break;
        }
        if into.body.len() > limits::BODY_BYTES {
            into.body = Vec::new();
            return Err(FaultKind::BodyTooLarge);
        }
    }
    Ok(())
}

/// `None` if all of the body is needed.
fn most_that_is_used(method: Method, response: &Response) -> Option<usize> {
    match method {
        _ if response.is_redirect() => Some(limits::GLANCE_BYTES),
        Method::Navigate | Method::Submit => Some(limits::BODY_BYTES),
        Method::Load | Method::Options => Some(limits::GLANCE_BYTES),
        _ => response.is_html().then_some(limits::GLANCE_BYTES),
    }
}
