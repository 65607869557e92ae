//! Reading a case, and merging it over the cases that it extends.

use std::path::Path;

use include_dir::{Dir, include_dir};
use serde_json::Value;
use url::Url;

use super::case::{ABSENT, Case};
use crate::Error;
use crate::base::files;
use crate::base::text::quote;

static EMBEDDED: Dir = include_dir!("$CARGO_MANIFEST_DIR/cases");
const VERSION: i64 = 1;
const BASE: &str = "healthy";

impl Case {
    /// Lets a case that was not written for `--login` finish one, wherever it is healthy.
    pub fn prepare_for_login(&mut self) -> Result<(), Error> {
        let plain = Self::load(BASE)?.routes;
        for (name, route) in Self::load("healthy-whole-login")?.routes {
            if let Some(own) =
                self.routes.get_mut(&name).filter(|own| plain.get(&name) == Some(own))
            {
                *own = route;
            }
        }
        Ok(())
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        let mut names: Vec<_> = EMBEDDED
            .files()
            .filter_map(|file| file.path().to_str()?.strip_suffix(".toml"))
            .collect();
        names.sort_unstable();
        names.into_iter()
    }

    /// An embedded case by name, or a case file by a path with a dot or a slash in it.
    pub fn load(name: &str) -> Result<Self, Error> {
        if !name.contains(['.', '/']) {
            return Self::from_tree(tree(embedded(name)?)?);
        }
        Self::parse(&files::read_text(Path::new(name))?).map_err(|error| error.within(name))
    }

    pub fn parse(text: &str) -> Result<Self, Error> {
        let schema = serde_json::from_str(include_str!("../../schemas/case.schema.json"))
            .unwrap_or_default();
        jsonschema::validate(&schema, &files::parse_toml(text, VERSION)?).map_err(|error| {
            Error::new(error.masked().to_string()).within(format!("at {}/", error.instance_path()))
        })?;
        Self::from_tree(tree(text)?)
    }

    fn from_tree(mut tree: Value) -> Result<Self, Error> {
        if tree["plain_http"] == true {
            tree = serde_json::from_str(&tree.to_string().replace("https://", "http://"))
                .unwrap_or(tree);
        }
        settle(&mut tree, &["json", "headers"]);
        resolve_routes(&mut tree["routes"]);
        serde_json::from_value(tree).map_err(|error| Error::new(error.to_string()))
    }
}

/// A relative URL follows the homeserver to wherever a case moves its `versions`, or goes with it.
fn resolve_routes(routes: &mut Value) {
    let versions = routes["versions"]["url"].as_str().and_then(|url| Url::parse(url).ok());
    let Some(routes) = routes.as_object_mut() else { return };
    routes.retain(|_, route| {
        let Some(relative) = route["url"].as_str().filter(|url| url.starts_with("./")) else {
            return true;
        };
        let whole = versions.as_ref().and_then(|base| base.join(relative).ok());
        whole.map(|url| route["url"] = url.as_str().into()).is_some()
    });
}

fn embedded(name: &str) -> Result<&'static str, Error> {
    let text = EMBEDDED.get_file(format!("{name}.toml")).and_then(|file| file.contents_utf8());
    text.ok_or_else(|| {
        Error::new(format!(
            "there is no case {}; `matrix-auth-check demo --list` shows them",
            quote(name)
        ))
    })
}

fn tree(text: &str) -> Result<Value, Error> {
    let own: Value = files::parse_toml(text, VERSION)?;
    if text == embedded(BASE)? {
        return Ok(own);
    }
    let mut base = tree(embedded(own["extends"].as_str().unwrap_or(BASE))?)?;
    merge(&mut base, own);
    Ok(base)
}

/// Tables are merged; anything else replaces what was there.
pub fn merge(base: &mut Value, patch: Value) {
    match (base, patch) {
        (Value::Object(base), Value::Object(patch)) => {
            patch
                .into_iter()
                .for_each(|(name, value)| merge(base.entry(name).or_insert(Value::Null), value));
        }
        (base, patch) => *base = patch,
    }
}

/// Applies `$absent` and `$null`, except under the members that are still to be merged over
/// something.
pub fn settle(value: &mut Value, later: &[&str]) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| *member != ABSENT);
            members
                .iter_mut()
                .filter(|(name, _)| !later.contains(&name.as_str()))
                .for_each(|(_, member)| settle(member, later));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| settle(item, later)),
        _ if *value == "$null" => *value = Value::Null,
        _ => {}
    }
}
