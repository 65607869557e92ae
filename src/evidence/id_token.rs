//! Reading an ID token, and verifying its signature against a key set.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::signature::{
    self, RsaParameters, RsaPublicKeyComponents, UnparsedPublicKey, VerificationAlgorithm,
};
use serde_json::Value;
use time::OffsetDateTime;

use super::{Document, Evidence, Login, holds, is_text};

/// Each key costs a verification, and a token normally names its key with `kid`.
const MAX_KEYS_TRIED: usize = 16;
const CLOCK_SKEW_SECONDS: f64 = 60.0;

pub struct IdToken<'a> {
    pub header: Value,
    pub claims: Value,
    signing_input: &'a str,
    signature: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signature {
    Valid,
    Invalid,
    Missing,
    /// The key set has no key with the token's key type and `kid`.
    NoKey,
    /// This program cannot verify the algorithm.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WrongClaim {
    Issuer,
    Audience,
    Nonce,
    Subject,
    Expiry,
    IssuedAt,
}

enum Scheme {
    Rsa(&'static RsaParameters),
    Curve(&'static str, &'static dyn VerificationAlgorithm),
}

impl<'a> IdToken<'a> {
    /// Returns `None` unless `text` is a compact JWS whose header and claims are JSON objects.
    pub fn read(text: &'a str) -> Option<Self> {
        let (signing_input, signature) = text.rsplit_once('.')?;
        let (header, claims) = signing_input.split_once('.')?;
        let object = |part| Document::read(&decode(part)?).value.filter(Value::is_object);
        Some(Self {
            header: object(header)?,
            claims: object(claims)?,
            signing_input,
            signature: decode(signature)?,
        })
    }

    pub fn algorithm(&self) -> &str {
        self.header["alg"].as_str().unwrap_or("none")
    }

    pub fn verify(&self, key_set: &Value) -> Signature {
        let scheme = match self.algorithm() {
            "none" => return Signature::Missing,
            "RS256" => Scheme::Rsa(&signature::RSA_PKCS1_1024_8192_SHA256_FOR_LEGACY_USE_ONLY),
            "RS384" => Scheme::Rsa(&signature::RSA_PKCS1_2048_8192_SHA384),
            "RS512" => Scheme::Rsa(&signature::RSA_PKCS1_2048_8192_SHA512),
            "PS256" => Scheme::Rsa(&signature::RSA_PSS_2048_8192_SHA256),
            "PS384" => Scheme::Rsa(&signature::RSA_PSS_2048_8192_SHA384),
            "PS512" => Scheme::Rsa(&signature::RSA_PSS_2048_8192_SHA512),
            "ES256" => Scheme::Curve("P-256", &signature::ECDSA_P256_SHA256_FIXED),
            "ES384" => Scheme::Curve("P-384", &signature::ECDSA_P384_SHA384_FIXED),
            "EdDSA" | "Ed25519" => Scheme::Curve("Ed25519", &signature::ED25519),
            _ => return Signature::Unknown,
        };
        let is_candidate = |key: &&Value| {
            let is_of_type = match scheme {
                Scheme::Rsa(_) => key["kty"] == "RSA",
                Scheme::Curve(curve, _) => key["crv"] == curve,
            };
            is_of_type && self.header.get("kid").is_none_or(|id| key["kid"] == *id)
        };
        let keys = key_set["keys"].as_array().into_iter().flatten();
        let mut keys = keys.filter(is_candidate).take(MAX_KEYS_TRIED).peekable();
        if keys.peek().is_none() {
            Signature::NoKey
        } else if keys.any(|key| self.verify_with_key(&scheme, key).is_some()) {
            Signature::Valid
        } else {
            Signature::Invalid
        }
    }

    fn verify_with_key(&self, scheme: &Scheme, key: &Value) -> Option<()> {
        let member = |name| decode(key[name].as_str()?);
        let message = self.signing_input.as_bytes();
        match scheme {
            Scheme::Rsa(parameters) => {
                // Some issuers leave a leading zero (the sign byte) in the modulus.
                let n: Vec<_> = member("n")?.into_iter().skip_while(|byte| *byte == 0).collect();
                RsaPublicKeyComponents { n, e: member("e")? }.verify(
                    parameters,
                    message,
                    &self.signature,
                )
            }
            Scheme::Curve(_, algorithm) => {
                let point = match member("y") {
                    Some(y) => [vec![4], member("x")?, y].concat(),
                    None => member("x")?,
                };
                UnparsedPublicKey::new(*algorithm, point).verify(message, &self.signature)
            }
        }
        .ok()
    }
}

impl Evidence {
    pub fn wrong_claims(&self, login: &Login, token: &IdToken) -> Vec<WrongClaim> {
        self.wrong_claims_at(login, token, login.finished_at.into())
    }

    pub(super) fn wrong_claims_at(
        &self,
        login: &Login,
        token: &IdToken,
        now: OffsetDateTime,
    ) -> Vec<WrongClaim> {
        let (claims, now) = (&token.claims, now.unix_timestamp() as f64);
        let client_id = login.client.as_ref().map_or("", |(_, id)| id);
        let checks = [
            (
                WrongClaim::Issuer,
                self.issuer().is_some_and(|(_, issuer)| claims["iss"] == issuer.0),
            ),
            (WrongClaim::Audience, claims["aud"] == client_id || holds(&claims["aud"], client_id)),
            (WrongClaim::Nonce, claims["nonce"] == *login.nonce),
            (WrongClaim::Subject, is_text(&claims["sub"])),
            (
                WrongClaim::Expiry,
                claims["exp"].as_f64().is_some_and(|end| end > now - CLOCK_SKEW_SECONDS),
            ),
            (
                WrongClaim::IssuedAt,
                claims["iat"].as_f64().is_some_and(|at| at < now + CLOCK_SKEW_SECONDS),
            ),
        ];
        checks.into_iter().filter(|(_, is_right)| !is_right).map(|(claim, _)| claim).collect()
    }
}

fn decode(text: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text.trim_end_matches('=')).ok()
}
