//! Applying a conformance trial's edits to a request.

use serde_json::Value;
use url::form_urlencoded::{Serializer, parse};

use crate::base::secret::Secret;
use crate::base::urls;
use crate::evidence::Request;
use crate::requirements::{ABSENT, Edits};

/// What the placeholders stand for.
#[derive(Clone, Default)]
pub struct Placeholders(Vec<(&'static str, String)>);

impl Placeholders {
    pub fn with(mut self, placeholder: &'static str, value: &str) -> Self {
        self.0.push((placeholder, value.into()));
        self
    }

    /// Replaces the placeholders in one pass, so that nothing in a value is taken for a
    /// placeholder.
    pub fn fill(&self, text: &str) -> String {
        let fill_part = |part: &str| {
            let known =
                self.0.iter().find_map(|(name, value)| Some((part.strip_suffix(name)?, value)));
            known.map_or(part.into(), |(start, value)| format!("{start}{value}"))
        };
        text.split_inclusive('}').map(fill_part).collect()
    }

    fn fill_json(&self, value: &Value) -> Value {
        match value {
            Value::String(text) => self.fill(text).into(),
            Value::Array(items) => items.iter().map(|item| self.fill_json(item)).collect(),
            other => other.clone(),
        }
    }

    pub fn edit_json(&self, edits: &Edits, object: &mut Value) {
        for (name, value) in edits {
            object[name] = self.fill_json(value);
            if let Some(members) = object.as_object_mut().filter(|_| value == ABSENT) {
                members.remove(name);
            }
        }
    }

    fn edit_urlencoded(&self, edits: &Edits, pairs: &str) -> String {
        let kept = parse(pairs.as_bytes()).filter(|(name, _)| !edits.contains_key(&**name));
        let new = edits.iter().filter_map(|(name, value)| {
            Some((name, self.fill(value.as_str().filter(|text| *text != ABSENT)?)))
        });
        Serializer::new(String::new()).extend_pairs(kept).extend_pairs(new).finish()
    }

    pub fn edit_form(&self, edits: &Edits, mut request: Request) -> Request {
        request.body = request.body.map(|body| self.edit_urlencoded(edits, &body));
        request.secrets.body = request
            .secrets
            .body
            .map(|body| Secret::new(self.edit_urlencoded(edits, body.expose())));
        request
    }

    /// Edits the query of an authorization request. The login then ends at the redirect URI that
    /// the edited query names, so that this URI is never requested.
    pub fn edit_authorization(&self, edits: &Edits, mut request: Request) -> Request {
        request
            .url
            .set_query(Some(&self.edit_urlencoded(edits, request.url.query().unwrap_or_default())));
        request.ends_at =
            urls::parameter(&request.url, "redirect_uri").and_then(|uri| uri.parse().ok());
        request
    }
}
