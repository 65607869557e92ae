//! ID tokens, signed with a key that is made when it is first needed.

use std::sync::OnceLock;
use std::time::UNIX_EPOCH;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING as ES256, EcdsaKeyPair, KeyPair};
use serde_json::{Value, json};

use super::{Grant, Issuer, RequestContext, json_reply};
use crate::mock::case::{Quirk, Reply};
use crate::mock::loading::{apply_markers, merge};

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

    /// The case's documents `id-token-header` and `id-token` are merged over the header and claims.
    pub fn id_token(&self, grant: &Grant, context: &RequestContext) -> Option<String> {
        let now = UNIX_EPOCH.elapsed().ok()?.as_secs();
        let part = |name: &str, mut value: Value| {
            merge(&mut value, context.case.documents.get(name).cloned().unwrap_or(json!({})));
            apply_markers(&mut value, &[]);
            URL_SAFE_NO_PAD.encode(value.to_string())
        };
        let claims = json!({
            "iss": context.issuer(), "sub": "1", "aud": grant.field("client_id"),
            "nonce": grant.field("nonce"), "iat": now, "exp": now + 3600,
        });
        let signed = format!(
            "{}.{}",
            part("id-token-header", json!({"alg": "ES256", "kid": KEY_ID})),
            part("id-token", claims)
        );
        let message =
            if context.has_quirk(Quirk::SignsWrongly) { "something else" } else { &signed };
        let signature = self.key()?.sign(&SystemRandom::new(), message.as_bytes()).ok()?;
        Some(format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature)))
    }
}

impl Issuer {
    /// The JWKS: the keys that the case lists, then the key that signs ID tokens.
    pub(super) fn keys(&self, context: &RequestContext) -> Reply {
        let case_keys = context.case.documents.get("keys").and_then(|set| set["keys"].as_array());
        let signing_key = self.signer.key().map(|key| {
            let (x, y) = key.public_key().as_ref()[1..].split_at(32);
            let [x, y] = [x, y].map(|part| URL_SAFE_NO_PAD.encode(part));
            json!({"kty": "EC", "crv": "P-256", "use": "sig", "kid": KEY_ID, "x": x, "y": y})
        });
        let keys: Vec<_> = case_keys.into_iter().flatten().cloned().chain(signing_key).collect();
        json_reply(200, json!({ "keys": keys }))
    }
}
