//! The ID token of a login with the scope `openid`.

use super::further;
use crate::advice::{settings, spec};
use crate::base::text::quote;
use crate::evidence::{Depth, Errand, IdToken, Signature, WrongClaim};
use crate::judging::{Judgement, Problem, Skip, Subject};
use crate::resources::Resource::{Authorization, Jwks, Token};
use crate::rules::Rule;
use crate::rules::issuer::identifier;

pub const ID_TOKEN: Rule = Rule {
    id: "id-token",
    summary: "The ID token is this issuer's, for this client and this login.",
    description: "With --login form, for the scope openid. Fails when iss, aud, nonce, the times \
                  or the signature are wrong; Element Web on matrix-js-sdk up to 41 checks the \
                  claims. Warns when the issuer advertises ID tokens and gives none.",
    remedy: "Make the issuer's ID tokens agree with its metadata and its key set.",
    spec: Some(spec::ID_TOKEN),
    applies_to: |resource| resource == Token,
    depth: Depth::Login,
    check,
};

fn check(subject: Subject) -> Judgement {
    let login = further(subject, Errand::Openid)?;
    if login.tokens().is_none() {
        return Err(match subject.finding_behind(Authorization, "completes-login") {
            Some(id) => Skip::behind(id),
            None => Skip::because("The login with openid did not come through."),
        });
    }
    let Some(text) = login.id_token() else {
        let advertised = subject.evidence.metadata("id_token_signing_alg_values_supported");
        advertised.ok_or(Skip::because("The issuer has no ID tokens, and does not claim to."))?;
        let message = "A login with openid got no ID token, which older Element Web needs.";
        return Ok(vec![Problem::warn(message, "Issue an ID token for the scope openid.")]);
    };
    let Some(token) = IdToken::read(text) else {
        return Ok(vec![Problem::fail("The ID token is not a signed JWT.", ID_TOKEN.remedy)]);
    };
    let claims = subject.evidence.wrong_claims(login, &token).into_iter();
    let claims = claims.map(|claim| Ok(Some(wrong(subject, &token, claim))));
    Problem::all_or_skip(claims.chain([signature(subject, &token)]))
}

fn wrong(subject: Subject, token: &IdToken, claim: WrongClaim) -> Problem {
    let fail = |flaw: &str, fix| Problem::fail(format!("The ID token {flaw}."), fix);
    match claim {
        WrongClaim::Issuer => {
            let issuer = subject.evidence.issuer().map_or("", |(_, issuer)| issuer.0);
            let named = token.claims["iss"].as_str().unwrap_or_default();
            let difference = identifier::difference(issuer, named);
            let flaw = format!(
                "has the iss {}, which differs from the issuer, {}, by {difference}",
                quote(named),
                quote(issuer)
            );
            fail(&flaw, "Use exactly the same string in both.").settings(settings::ISSUER)
        }
        WrongClaim::Audience => {
            fail("does not have the client's id in aud", "Put the client_id into aud.")
        }
        WrongClaim::Nonce => {
            fail("does not have the request's nonce", "Copy the request's nonce into it.")
        }
        WrongClaim::Subject => fail("has no sub", "Give it the user's id as sub."),
        WrongClaim::Expiry => fail("has expired by this machine's clock, or has no exp", CLOCKS),
        WrongClaim::IssuedAt => {
            fail("is from the future by this machine's clock, or has no iat", CLOCKS)
        }
    }
}

const CLOCKS: &str = "Check both clocks, and give the times as seconds since 1970.";

fn signature(subject: Subject, token: &IdToken) -> Result<Option<Problem>, Skip> {
    let algorithm = quote(token.algorithm());
    let flaw = match token.verify(subject.of(Jwks).document()?) {
        Signature::Valid => return Ok(None),
        Signature::Unknown => {
            return Err(Skip::because(format!(
                "Its claims are right, but this program cannot verify {algorithm}."
            )));
        }
        Signature::Missing => "is not signed".into(),
        Signature::NoKey => {
            format!("is signed with {algorithm} by a key that is not in the key set")
        }
        Signature::Invalid => "has a signature that its key in the key set does not verify".into(),
    };
    let fix =
        "Sign with a key of the key set, and give all of the issuer's processes the same keys.";
    Ok(Some(Problem::fail(format!("The ID token {flaw}."), fix).settings(settings::KEYS)))
}
