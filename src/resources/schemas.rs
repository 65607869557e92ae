//! The documents' JSON Schemas, embedded from `schemas/`.

use std::sync::OnceLock;

use jsonschema::{PatternOptions, Validator};
use serde_json::Value;

use crate::base::urls;

/// Parsed and compiled at its first use, once for all targets.
pub struct Schema {
    text: &'static str,
    parsed: OnceLock<Value>,
    compiled: OnceLock<Validator>,
}

macro_rules! schema {
    ($name:literal) => {
        Schema {
            text: include_str!(concat!("../../schemas/", $name, ".schema.json")),
            parsed: OnceLock::new(),
            compiled: OnceLock::new(),
        }
    };
}

pub static WELL_KNOWN: Schema = schema!("well-known");
pub static VERSIONS: Schema = schema!("versions");
pub static AUTH_METADATA: Schema = schema!("auth-metadata");
pub static AUTH_ISSUER: Schema = schema!("auth-issuer");
pub static OPENID_CONFIGURATION: Schema = schema!("openid-configuration");
pub static OAUTH_AUTHORIZATION_SERVER: Schema = schema!("oauth-authorization-server");
pub static WEBFINGER: Schema = schema!("webfinger");
pub static JWKS: Schema = schema!("jwks");
pub static LEGACY_LOGIN: Schema = schema!("login");

impl Schema {
    fn value(&self) -> &Value {
        self.parsed.get_or_init(|| {
            let mut schema =
                serde_json::from_str(self.text).expect("tests parse every embedded schema");
            remove_parts_of_other_rules(&mut schema);
            schema
        })
    }

    /// The names of the top-level members.
    pub fn members(&self) -> impl Iterator<Item = &str> {
        self.value()["properties"].as_object().into_iter().flatten().map(|(name, _)| name.as_str())
    }

    pub fn validator(&self) -> &Validator {
        self.compiled.get_or_init(|| {
            jsonschema::draft202012::options()
                .should_validate_formats(true)
                // URLs are parsed as the probe parses them, so one that it cannot request fails.
                .with_format("uri", |text: &str| urls::absolute(text).is_some())
                .with_pattern_options(PatternOptions::regex())
                .build(self.value())
                .expect("tests compile every embedded schema")
        })
    }
}

/// Removes the parts marked `x-rule`, because that rule reports them. The schema files keep those
/// parts for use by other tools.
fn remove_parts_of_other_rules(schema: &mut Value) {
    let Some(keywords) = schema.as_object_mut() else { return };
    if keywords.get("allOf").is_some_and(|parts| parts[0].get("x-rule").is_some()) {
        keywords.remove("allOf");
    }
    keywords.values_mut().for_each(remove_parts_of_other_rules);
}
