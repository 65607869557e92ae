//! Documents on disk: `validate`, and the schemas as any other validator would use them.

use crate::support::{CommandOutput, command, ids, in_project, items, schema};
use serde_json::{Value, json};

fn validate(kind: &str, content: impl AsRef<[u8]>, options: &[&str]) -> CommandOutput {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("doc.json"), content).unwrap();
    CommandOutput::of(command(&["validate", kind, "doc.json"]).args(options).current_dir(&folder))
}

fn healthy(document: &str) -> Value {
    let case: Value = toml_edit::de::from_str(
        &std::fs::read_to_string(in_project("cases/healthy.toml")).unwrap(),
    )
    .unwrap();
    case["documents"][document].clone()
}

fn with_member(mut document: Value, member: &str, value: Value) -> Value {
    document[member] = value;
    document
}

#[test]
fn validate_and_the_schemas_alone_agree() {
    let metadata = healthy("metadata");
    for (kind, document, failure) in [
        ("well-known", healthy("well-known"), None),
        ("well-known", json!({"m.homeserver": {}}), Some("schema")),
        ("auth-issuer", json!({"issuer": "https://a.example/x", "unknown": 1}), None),
        ("auth-issuer", json!({"issuer": "https://a.example/?x"}), Some("issuer-url")),
        ("auth-metadata", metadata.clone(), None),
        (
            "auth-metadata",
            with_member(metadata.clone(), "token_endpoint", json!("/token")),
            Some("schema"),
        ),
        (
            "auth-metadata",
            with_member(metadata.clone(), "response_modes_supported", json!(["query"])),
            Some("capabilities"),
        ),
        ("openid-configuration", metadata.clone(), None),
        (
            "openid-configuration",
            with_member(
                metadata.clone(),
                "id_token_signing_alg_values_supported",
                json!(["ES256"]),
            ),
            Some("oidc"),
        ),
        ("oauth-authorization-server", metadata.clone(), None),
        (
            "oauth-authorization-server",
            with_member(metadata, "scopes_supported", json!("openid")),
            Some("schema"),
        ),
        ("jwks", healthy("keys"), None),
        ("jwks", json!({"keys": [{"kty": "EC", "crv": "P-256"}]}), Some("schema")),
    ] {
        let ran = validate(kind, document.to_string(), &["--format", "json", "--require", kind]);
        let expected: Vec<_> = failure.iter().map(|rule| format!("{kind}::{rule}")).collect();
        assert_eq!(ids(&ran.json()["runs"][0], "fail"), expected);
        assert_eq!(
            (ran.code == 0, schema(kind).is_valid(&document)),
            (failure.is_none(), failure.is_none()),
            "{document}"
        );
        schema("report").validate(&ran.json()).unwrap();
    }
}

#[test]
fn validate_points_at_the_line_and_column() {
    let document =
        "{\n  \"m.homeserver\": {\n    \"base_url\": \"http://matrix.example.com\"\n  }\n}\n";
    let report = validate("well-known", document, &[]).out;
    let excerpt = "--> doc.json:3:17\n          |     \"base_url\": \"http://matrix.example.com\"\n          |                 ^\n";
    assert!(report.contains(excerpt), "{report}");
    assert!(
        validate("well-known", document, &["--format", "github"])
            .out
            .contains(",file=doc.json,line=3,col=17::")
    );
    assert!(validate("well-known", "{\"é\": 1,\n\n é}", &[]).out.contains("doc.json:3:2"));
}

#[test]
fn validate_names_what_is_wrong_with_a_file_as_a_whole() {
    assert!(validate("jwks", "\u{feff}{\"keys\": []}", &[]).out.contains("byte-order mark"));
    assert!(validate("jwks", "[".repeat(100_000), &[]).out.contains("nesting"));
    let large = validate("jwks", " ".repeat(2 << 20), &[]);
    assert!(large.code == 2 && large.err.contains("limit of 1 MiB"));
    for (limit, words) in [(1 << 20, "limit of 1 MiB"), (16 << 20, "limit of 16 MiB")] {
        assert!(!validate("jwks", " ".repeat(limit), &[]).err.contains(words));
        assert!(validate("jwks", " ".repeat(limit + 1), &[]).err.contains(words));
    }
}

#[test]
fn validate_repeats_no_secret_from_a_line() {
    let keys = validate("jwks", r#"{"keys": [{"kty": "oct", "k": "c2hh"}]}"#, &[]);
    assert!(
        keys.code == 1 && keys.out.contains("doc.json:1:31") && !keys.out.contains("c2hh"),
        "{}",
        keys.out
    );
    let issuer = validate("auth-issuer", r#"{"issuer": "https://me:hunter2@a.example"}"#, &[]);
    assert!(issuer.code == 1 && !issuer.out.contains("hunter2"));
    let beside = validate("auth-issuer", r#"{"issuer": 1, "client_secret": "a-long-secret"}"#, &[]);
    assert!(beside.code == 1 && !beside.out.contains("a-long"), "{}", beside.out);
}

#[test]
fn every_schema_stands_alone_and_every_member_names_its_source() {
    fn assert_sourced(schema: &Value) {
        for (name, member) in schema["properties"].as_object().into_iter().flatten() {
            assert!(member["x-source"].is_string(), "{name}");
            assert_sourced(member);
            assert_sourced(&member["items"]);
        }
        items(&schema["allOf"]).iter().for_each(assert_sourced);
    }
    for path in std::fs::read_dir(in_project("schemas")).unwrap().map(|entry| entry.unwrap().path())
    {
        let schema: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        assert!(
            jsonschema::draft202012::meta::is_valid(&schema)
                && jsonschema::validator_for(&schema).is_ok(),
            "{path:?}"
        );
        if !schema["title"].as_str().unwrap().starts_with("matrix-auth-check") {
            assert_sourced(&schema);
        }
    }
}
