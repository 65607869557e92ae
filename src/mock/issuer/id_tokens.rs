//! ID tokens, signed with a key that is made when it is first needed.

use std::sync::OnceLock;
use std::time::UNIX_EPOCH;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING as ES256, EcdsaKeyPair, KeyPair};
use serde_json::{Value, json};

use super::{Call, Grant, Issuer, api};
use crate::mock::case::{Quirk, Reply};
use crate::mock::loading::{merge, settle};

const KEY_ID: &str = "live";

#[derive(Default)]
pub struct Signer(OnceLock<Option<EcdsaKeyPair>>);

impl Signer {
    fn key(&self) -> Option<&EcdsaKeyPair> {
        let make = || {
            let random = SystemRandom::new();
            EcdsaKeyPair::from_pkcs8(
                &ES256,
                EcdsaKeyPair::generate_pkcs8(&ES256, &random).ok()?.as_ref(),
                &random,
            )
            .ok()
        };
        self.0.get_or_init(make).as_ref()
    }

    /// The case's documents `id-token` and `id-token-header` are merged over its two parts.
    pub fn id_token(&self, grant: &Grant, call: &Call) -> Option<String> {
        let now = UNIX_EPOCH.elapsed().ok()?.as_secs();
        let part = |name: &str, mut value: Value| {
            merge(&mut value, call.case.documents.get(name).cloned().unwrap_or(json!({})));
            settle(&mut value, &[]);
            URL_SAFE_NO_PAD.encode(value.to_string())
        };
        let claims = json!({
            "iss": call.issuer(), "sub": "1", "aud": grant.field("client_id"),
            "nonce": grant.field("nonce"), "iat": now, "exp": now + 3600,
        });
        let signed = format!(
            "{}.{}",
            part("id-token-header", json!({"alg": "ES256", "kid": KEY_ID})),
            part("id-token", claims)
        );
        let message = if call.has(Quirk::SignsWrongly) { "something else" } else { &signed };
        let signature = self.key()?.sign(&SystemRandom::new(), message.as_bytes()).ok()?;
        Some(format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature)))
    }
}

impl Issuer {
    /// The case's keys, and the one that signs.
    pub(super) fn keys(&self, call: &Call) -> Reply {
        let own = call.case.documents.get("keys").and_then(|set| set["keys"].as_array());
        let live = self.signer.key().map(|key| {
            let (x, y) = key.public_key().as_ref()[1..].split_at(32);
            let [x, y] = [x, y].map(|part| URL_SAFE_NO_PAD.encode(part));
            json!({"kty": "EC", "crv": "P-256", "use": "sig", "kid": KEY_ID, "x": x, "y": y})
        });
        api(
            200,
            json!({"keys": own.into_iter().flatten().cloned().chain(live).collect::<Vec<_>>()}),
        )
    }
}
