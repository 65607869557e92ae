//! Reading a response, as far as the limits allow.

use super::dialer::HttpClient;
use crate::base::limits;
use crate::evidence::{FaultKind, Method, Response};

/// Copies the headers and the body into `response`. reqwest has decompressed the body, so the limit
/// applies to its real size.
pub async fn receive(
    mut incoming: reqwest::Response,
    response: &mut Response,
    method: Method,
    client: &HttpClient,
) -> Result<(), FaultKind> {
    let headers = incoming.headers();
    let header_bytes: usize =
        headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    if header_bytes > limits::HEADER_BYTES || headers.len() > limits::HEADER_FIELDS {
        return Err(FaultKind::HeadersTooLarge);
    }
    response.headers.extend(
        headers.iter().map(|(name, value)| {
            (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into())
        }),
    );
    while let Some(chunk) = incoming.chunk().await.map_err(|error| client.diagnose(&error))? {
        response.body.extend_from_slice(&chunk);
        if let Some(needed) = bytes_needed(method, response)
            && response.body.len() > needed
        {
            response.body.truncate(needed);
            response.is_truncated = true;
            break;
        }
        if response.body.len() > limits::BODY_BYTES {
            response.body = Vec::new();
            return Err(FaultKind::BodyTooLarge);
        }
    }
    response.body.shrink_to_fit();
    Ok(())
}

/// How much of the body is ever looked at, or `None` if all of it is needed.
fn bytes_needed(method: Method, response: &Response) -> Option<usize> {
    match method {
        _ if response.is_redirect() => Some(limits::BODY_PREFIX_BYTES),
        Method::Navigate | Method::Submit => Some(limits::BODY_BYTES),
        Method::LoadAsset | Method::Options => Some(limits::BODY_PREFIX_BYTES),
        _ => response.is_html().then_some(limits::BODY_PREFIX_BYTES),
    }
}
