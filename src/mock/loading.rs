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
    /// Lets any case finish a `--login`: each route that the case left healthy is replaced by its
    /// counterpart in `healthy-whole-login`.
    pub fn prepare_for_login(&mut self) -> Result<(), Error> {
        let healthy = Self::load(BASE)?.routes;
        for (name, route) in Self::load("healthy-whole-login")?.routes {
            if let Some(current) = self.routes.get_mut(&name)
                && healthy.get(&name) == Some(&*current)
            {
                *current = route;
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

    /// The file of an embedded case. A name with a dot or a slash is the path of a case file.
    pub fn text(name: &str) -> Result<String, Error> {
        if is_path(name) {
            files::read_text(Path::new(name))
        } else {
            embedded(name).map(String::from)
        }
    }

    pub fn load(name: &str) -> Result<Self, Error> {
        if !is_path(name) {
            return Self::from_tree(merged_tree(embedded(name)?)?);
        }
        Self::parse(&Self::text(name)?).map_err(|error| error.within(name))
    }

    pub fn parse(text: &str) -> Result<Self, Error> {
        let schema = serde_json::from_str(include_str!("../../schemas/case.schema.json"))
            .unwrap_or_default();
        jsonschema::validate(&schema, &files::parse_toml(text, VERSION)?).map_err(|error| {
            Error::new(error.masked().to_string()).within(format!("at {}/", error.instance_path()))
        })?;
        Self::from_tree(merged_tree(text)?)
    }

    fn from_tree(mut tree: Value) -> Result<Self, Error> {
        if tree["plain_http"] == true {
            tree = serde_json::from_str(&tree.to_string().replace("https://", "http://"))
                .unwrap_or(tree);
        }
        apply_markers(&mut tree, &["json", "headers"]);
        check_routes(&tree["routes"])?;
        resolve_routes(&mut tree["routes"]);
        serde_json::from_value(tree).map_err(|error| Error::new(error.to_string()))
    }
}

fn is_path(name: &str) -> bool {
    name.contains(['.', '/'])
}

/// A route without a URL is a new one, and most likely the misspelt name of an inherited one.
fn check_routes(routes: &Value) -> Result<(), Error> {
    let routes = routes.as_object().into_iter().flatten();
    let (known, unknown): (Vec<_>, Vec<_>) =
        routes.partition(|(_, route)| route["url"].is_string());
    let Some((name, _)) = unknown.first() else { return Ok(()) };
    let distance = |(other, _): &&(&String, _)| strsim::osa_distance(other, name);
    let nearest = known.iter().min_by_key(distance).filter(|nearest| distance(nearest) <= 3);
    let hint = match nearest {
        Some((other, _)) => format!("did you mean {other}?"),
        None => "`matrix-auth-check demo healthy --print` shows the inherited routes".into(),
    };
    Err(Error::new(format!(
        "no route {} is inherited, and a new one needs a url; {hint}",
        quote(name)
    )))
}

/// A reply's `body` is markup, which only a page can have. Given for a reply that is no page, it
/// is the whole body.
fn send_bare_bodies(reply: &mut Value, given: &Value) {
    let is_page = !reply["html"].is_null() && reply["html"] != ABSENT;
    let has_page_act = matches!(reply["acts"].as_str(), Some("sign-in" | "consent" | "link"));
    if given["body"].is_string() && given["text"].is_null() && !is_page && !has_page_act {
        reply["text"] = given["body"].clone();
    }
    for part in ["first", "preflight"].into_iter().filter(|part| given[part].is_object()) {
        send_bare_bodies(&mut reply[part], &given[part]);
    }
    for (text, conditional) in given["when"].as_object().into_iter().flatten() {
        send_bare_bodies(&mut reply["when"][text], conditional);
    }
}

/// Resolves relative route URLs against the `versions` route, so that they move with the
/// homeserver. A route whose URL cannot be resolved is removed.
fn resolve_routes(routes: &mut Value) {
    let versions = routes["versions"]["url"].as_str().and_then(|url| Url::parse(url).ok());
    let Some(routes) = routes.as_object_mut() else { return };
    routes.retain(|_, route| {
        let Some(relative) = route["url"].as_str().filter(|url| url.starts_with("./")) else {
            return true;
        };
        let Some(url) = versions.as_ref().and_then(|base| base.join(relative).ok()) else {
            return false;
        };
        route["url"] = url.as_str().into();
        true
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

/// Parses a case, and merges it over the cases that it extends.
fn merged_tree(text: &str) -> Result<Value, Error> {
    let case: Value = files::parse_toml(text, VERSION)?;
    if text == embedded(BASE)? {
        return Ok(case);
    }
    let mut base = merged_tree(embedded(case["extends"].as_str().unwrap_or(BASE))?)?;
    base["expect"] = Value::Null;
    merge(&mut base, case.clone());
    for (name, route) in case["routes"].as_object().into_iter().flatten() {
        send_bare_bodies(&mut base["routes"][name], route);
    }
    Ok(base)
}

/// Tables are merged; anything else replaces what was there.
pub fn merge(base: &mut Value, patch: Value) {
    match (base, patch) {
        (Value::Object(base), Value::Object(patch)) => {
            for (name, value) in patch {
                merge(base.entry(name).or_insert(Value::Null), value);
            }
        }
        (base, patch) => *base = patch,
    }
}

/// Applies `$absent` and `$null`. Members named in `deferred` keep their markers, because they are
/// merged over another value later.
pub fn apply_markers(value: &mut Value, deferred: &[&str]) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| *member != ABSENT);
            for (name, member) in members.iter_mut() {
                if !deferred.contains(&name.as_str()) {
                    apply_markers(member, deferred);
                }
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| apply_markers(item, deferred)),
        _ if *value == "$null" => *value = Value::Null,
        _ => {}
    }
}
