//! Generates `schemas/config.schema.json` from the options. `UPDATE=1 cargo test` rewrites the file.

use serde_json::{Map, Value, json};

use super::file::VERSION;
use super::keys::{Key, Shape};
use super::labels;

fn schema_of(key: Key) -> Value {
    let names =
        Vec::from_iter(key.0.get_possible_values().iter().map(|one| one.get_name().to_owned()));
    let any = format!("({})", names.join("|"));
    let text = match key.0.get_value_delimiter() {
        _ if key.is_path() => json!({"type": "string", "minLength": 1}),
        _ if names.is_empty() => json!({"type": "string"}),
        Some(comma) => json!({"type": "string", "pattern": format!("^{any}({comma}{any})*$")}),
        None => json!({"enum": names}),
    };
    let mut schema = match key.shape() {
        Shape::Switch => json!({"type": "boolean"}),
        Shape::Seconds => json!({"type": "number", "minimum": 0}),
        Shape::Text => text,
        Shape::Texts => json!({"anyOf": [text, {"type": "array", "items": text}]}),
    };
    schema["description"] = format!("{}.", key.0.get_help().unwrap()).into();
    schema
}

pub fn schema() -> Value {
    let mut settings =
        Map::from_iter(Key::all().map(|key| (key.name().to_owned(), schema_of(key))));
    let labels = json!({
        "description": "Names and values for the metrics and the JSON report.",
        "type": "object",
        "propertyNames": {"pattern": "^[a-zA-Z][a-zA-Z0-9_]*$", "not": {"enum": labels::RESERVED}},
        "additionalProperties": {"type": "string", "maxLength": labels::MAX_VALUE_CHARS},
    });
    settings.insert("labels".into(), labels);
    let reference = |name: &String| (name.clone(), json!({"$ref": format!("#/$defs/{name}")}));
    let defaults = Map::from_iter(settings.keys().map(reference));
    let mut entry = defaults.clone();
    let target =
        json!({"description": "A server name, a user ID or a homeserver's URL.", "type": "string"});
    entry.insert("target".into(), target);
    json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "matrix-auth-check configuration",
        "description": "What --config reads, as TOML. Paths are relative to the file.",
        "type": "object",
        "required": ["version", "targets"],
        "additionalProperties": false,
        "properties": {
            "version": {"const": VERSION},
            "defaults": {"type": "object", "additionalProperties": false, "properties": defaults},
            "targets": {
                "type": "array",
                "minItems": 1,
                "items": {"type": "object", "required": ["target"], "additionalProperties": false, "properties": entry},
            },
        },
        "$defs": settings,
    })
}

#[test]
fn the_published_schema_is_that_of_the_options() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/schemas/config.schema.json");
    let text = format!("{:#}\n", schema());
    if std::env::var_os("UPDATE").is_some() {
        std::fs::write(path, &text).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == text, "run UPDATE=1 cargo test");
}

#[test]
fn the_schema_and_the_reader_agree_on_every_key_and_type() {
    let validator = jsonschema::validator_for(&schema()).unwrap();
    let values =
        ["true", "3", "0.5", "'form'", "'legacy'", "''", "[]", "['form', 'password']", "[1]", "{}"];
    for name in Key::all().map(Key::name).chain(["labels", "jobs", "password"]) {
        for value in values {
            let text = format!("version = 1\n[[targets]]\ntarget = 'a.example'\n{name} = {value}");
            let is_read = super::Config::parse(&text, "file".as_ref()).is_ok();
            let as_json: Value = toml_edit::de::from_str(&text).unwrap();
            assert_eq!(validator.is_valid(&as_json), is_read, "{name} = {value}");
        }
    }
}
