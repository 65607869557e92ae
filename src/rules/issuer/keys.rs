//! The issuer's key set. No message here may repeat key material.

use std::collections::HashSet;

use serde_json::Value;

use crate::advice::{Topic, spec};
use crate::base::text::{list, quote};
use crate::evidence::{Depth, PRIVATE_KEY_MEMBERS};
use crate::judging::{ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::*;
use crate::rules::Rule;

pub const KEYS: Rule = Rule {
    id: RuleId::Keys,
    summary: "The key set (JWKS) contains only usable public keys.",
    description: "Fails when the key set contains private or symmetric key material, which the \
                  report never prints. Warns when it has no keys, a repeated kid, an RSA key \
                  shorter than 2048 bits, both encryption keys and keys without a use field, or no \
                  key for any of the advertised ID token algorithms.",
    remedy: "Publish only the public half of each signing key. Replace a key whose private half \
             was served.",
    spec: Some(spec::KEY_SET),
    applies_to: |resource| resource == Jwks,
    depth: Depth::Document,
    check: |subject| Ok(Reach::Nobody.stopped_by(check(subject)?)),
};

/// The length of a 2048-bit modulus in base64url.
const SHORTEST_MODULUS_CHARS: usize = 342;

fn check(subject: Subject) -> Symptoms {
    let document = subject.document()?;
    let Some(keys) = document["keys"].as_array() else {
        // A lone key in place of a set is a schema fault, but may be a leak as well.
        return leak(document, "")
            .map(|leak| vec![leak])
            .ok_or(Skip::blocked_by(Jwks, RuleId::Schema));
    };
    if keys.is_empty() {
        let message = "The key set is empty, so no ID token can be verified.";
        return Ok(vec![
            Symptom::warn(
                ProblemKind::EmptyKeySet,
                message,
                "Publish the OAuth server's signing key, if it issues ID tokens.",
            )
            .at("/keys"),
        ]);
    }
    let has_encryption_key = keys.iter().any(|key| key["use"] == "enc");
    let mut ids = HashSet::new();
    let mut problems = Vec::new();
    for (index, key) in keys.iter().enumerate() {
        let (pointer, name) = (format!("/keys/{index}"), format!("keys[{index}]"));
        let mut warn = |kind, message: String, fix: &str, spec| {
            problems.push(Symptom::warn(kind, message, fix).at(&pointer).spec(spec))
        };
        // RFC 7517 §4.5 lets keys of different types share an id.
        if let Some(id) = key["kid"].as_str()
            && !ids.insert((id, key["kty"].as_str()))
        {
            warn(
                ProblemKind::RepeatedKeyId,
                format!("{name} repeats the kid {}.", quote(id)),
                "Give each key its own kid.",
                spec::KEY_ID,
            );
        }
        if key["n"].as_str().is_some_and(|modulus| modulus.len() < SHORTEST_MODULUS_CHARS) {
            warn(
                ProblemKind::WeakKey,
                format!("{name} is an RSA key shorter than 2048 bits."),
                "Replace it with a longer key.",
                spec::RSA_SIZE,
            );
        }
        if has_encryption_key && key.get("use").is_none() {
            warn(
                ProblemKind::KeyWithoutUse,
                format!(
                    "{name} has no \"use\" field, which is needed because the key set contains \
                     encryption keys."
                ),
                "Add a \"use\" field to every key.",
                spec::METADATA,
            );
        }
        problems.extend(leak(key, &pointer));
    }
    problems.extend(no_signing_key(subject, keys));
    Ok(problems)
}

fn leak(key: &Value, pointer: &str) -> Option<Symptom> {
    let held: Vec<_> =
        PRIVATE_KEY_MEMBERS.into_iter().filter(|member| !key[member].is_null()).collect();
    let kind = if key["kty"] == "oct" { "symmetric" } else { "private" };
    let name = if pointer.is_empty() { "The document".into() } else { describe::member(pointer) };
    let message = format!(
        "{name} contains {kind} key material, in {}. Anyone can forge tokens with it.",
        list(&held)
    );
    let fix = "Stop serving this key, replace it, and publish only public keys.";
    let problem = Symptom::fail(ProblemKind::SecretKeyServed, message, fix)
        .settings(Topic::Keys)
        .spec(spec::KEY_SECRECY);
    Some(problem.at(format!("{pointer}/{}", held.first()?)))
}

fn no_signing_key(subject: Subject, keys: &[Value]) -> Option<Symptom> {
    let (_, advertised) = subject.evidence.metadata("id_token_signing_alg_values_supported")?;
    let key_type = |algorithm: &str| match algorithm.get(..2)? {
        "RS" | "PS" => Some("RSA"),
        "ES" => Some("EC"),
        "Ed" => Some("OKP"),
        _ => None,
    };
    let algorithms = advertised
        .as_array()?
        .iter()
        .filter_map(Value::as_str)
        .filter(|name| key_type(name).is_some());
    let algorithms: Vec<_> = algorithms.take(64).collect();
    let fits = |key: &Value, algorithm: &str| {
        key["use"] != "enc"
            && key["kty"].as_str() == key_type(algorithm)
            && key.get("alg").is_none_or(|alg| alg == algorithm)
    };
    let has_key = algorithms.iter().any(|algorithm| keys.iter().any(|key| fits(key, algorithm)));
    if algorithms.is_empty() || has_key {
        return None;
    }
    let message = format!(
        "No key in the key set matches any advertised ID token algorithm ({}).",
        list(algorithms.into_iter().map(quote))
    );
    let fix = "Publish the key that the OAuth server signs with.";
    Some(Symptom::warn(ProblemKind::NoSigningKey, message, fix).settings(Topic::Keys).at("/keys"))
}
