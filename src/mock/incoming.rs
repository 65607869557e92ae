//! A request as the mock server reads it.

use std::io;

use url::Url;

#[derive(Clone, Debug)]
pub struct Incoming {
    pub method: String,
    pub url: Url,
    /// The header names are in lower case.
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl Incoming {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

/// Removes the first request from `buffer`, if all of it is there.
pub fn take_request(buffer: &mut Vec<u8>, scheme: &str) -> io::Result<Option<Incoming>> {
    let mut fields = [httparse::EMPTY_HEADER; 64];
    let mut parsed = httparse::Request::new(&mut fields);
    let httparse::Status::Complete(start) = parsed.parse(buffer).map_err(io::Error::other)? else {
        return Ok(None);
    };
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let headers: Vec<_> =
        parsed.headers.iter().map(|field| (field.name.to_lowercase(), text(field.value))).collect();
    let header =
        |name: &str| headers.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value);
    let end = start.saturating_add(header("content-length").parse().unwrap_or(0));
    let Some(body) = buffer.get(start..end).map(text) else { return Ok(None) };
    let url = format!("{scheme}://{}{}", header("host"), parsed.path.unwrap_or("/"))
        .parse()
        .map_err(io::Error::other)?;
    let request = Incoming { method: parsed.method.unwrap_or_default().into(), url, headers, body };
    buffer.drain(..end);
    Ok(Some(request))
}
