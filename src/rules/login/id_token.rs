//! The ID token of a login with the scope `openid`.

use super::across::every_login;
use super::{main_login, only_by_form, with_tokens};
use crate::advice::{Topic, spec};
use crate::base::text::quote;
use crate::evidence::{Depth, IdToken, Login, LoginMode, LoginStep, Scopes, Signature, WrongClaim};
use crate::judging::{
    ClientGroup, Judgement, Parser, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom,
    all_or_skip,
};
use crate::resources::Resource::{Jwks, OpenidConfiguration, Token};
use crate::rules::Rule;
use crate::rules::issuer::identifier;

pub const ID_TOKEN: Rule = Rule {
    id: RuleId::IdToken,
    summary: "The ID token is valid for this issuer, this client and this login.",
    description: "Needs --login form, and applies to logins with the openid scope. Fails if iss, \
                  aud, nonce, the timestamps or the signature are wrong. Element Web on \
                  matrix-js-sdk up to 41 checks the claims. Warns if the OAuth server advertises \
                  OpenID but issues no ID token.",
    remedy: "Make the OAuth server's ID tokens match its metadata and its key set.",
    spec: Some(spec::ID_TOKEN),
    applies_to: |resource| resource == Token,
    depth: Depth::Login,
    check,
};

fn check(subject: Subject) -> Judgement {
    let (main, logins) = (main_login(subject)?, &subject.evidence.logins);
    let has_openid =
        |login: &Login| login.start.is_some_and(|start| start.scopes == Scopes::OpenidAndUnstable);
    if !logins.counted().any(|login| has_openid(login) && login.tokens().is_some()) {
        with_tokens(main)?;
    }
    if logins.mode != Some(LoginMode::Form) {
        return Err(only_by_form());
    }
    every_login(subject, |login| {
        if !has_openid(login) {
            return None;
        }
        let with_exchange = |problem: Problem| {
            problem.map(|symptom| symptom.with_exchange(login.step(LoginStep::Redeem)))
        };
        Some(
            check_login(subject, login)
                .map(|problems| problems.into_iter().map(with_exchange).collect()),
        )
    })
}

fn check_login(subject: Subject, login: &Login) -> Judgement {
    let validating_clients = Reach::Group(ClientGroup::Parsing(&[Parser::OidcClientTs]));
    with_tokens(login)?;
    let Some(text) = login.id_token() else {
        let claims_openid = subject.evidence.document(OpenidConfiguration).is_some()
            || subject.evidence.metadata("id_token_signing_alg_values_supported").is_some();
        if !claims_openid {
            return Err(Skip::because("The OAuth server neither issues nor advertises ID tokens."));
        }
        let message = "A login with the openid scope returned no ID token. Older versions of \
                       Element Web need one.";
        return Ok(vec![
            Symptom::warn(
                ProblemKind::NoIdToken,
                message,
                "Issue an ID token when the openid scope is requested.",
            )
            .stops(validating_clients),
        ]);
    };
    let Some(token) = IdToken::read(text) else {
        return Ok(vec![
            Symptom::fail(
                ProblemKind::InvalidIdToken,
                "The ID token is not a signed JWT.",
                ID_TOKEN.remedy,
            )
            .stops(validating_clients),
        ]);
    };
    let claims = subject.evidence.wrong_claims(login, &token).into_iter();
    // The clients that read the ID token check neither iat nor the signature.
    let claims = claims.map(|claim| {
        let reach =
            if claim == WrongClaim::IssuedAt { Reach::Nobody } else { validating_clients.clone() };
        Ok(Some(wrong_claim(subject, &token, claim).stops(reach)))
    });
    let signature = check_signature(subject, &token)
        .map(|found| found.map(|symptom| symptom.stops(Reach::Nobody)));
    all_or_skip(claims.chain([signature]))
}

fn wrong_claim(subject: Subject, token: &IdToken, claim: WrongClaim) -> Symptom {
    let fail = |flaw: &str, fix| {
        Symptom::fail(ProblemKind::InvalidIdToken, format!("The ID token {flaw}."), fix)
    };
    match claim {
        WrongClaim::Issuer => {
            let issuer = subject.evidence.issuer().map_or("", |(_, issuer)| issuer.0);
            let iss = token.claims["iss"].as_str().unwrap_or_default();
            let difference = identifier::difference(issuer, iss);
            let flaw = format!(
                "has the iss {}, which differs from the metadata's issuer, {}, by {difference}",
                quote(iss),
                quote(issuer)
            );
            fail(&flaw, "Use exactly the same string for iss and for the metadata's issuer.")
                .settings(Topic::Issuer)
        }
        WrongClaim::Audience => fail(
            "does not list the client's ID in its aud claim",
            "Include the client_id in the aud claim.",
        ),
        WrongClaim::Nonce => fail(
            "does not contain the authorization request's nonce",
            "Copy the request's nonce into the ID token.",
        ),
        WrongClaim::Subject => fail("has no sub claim", "Set the sub claim to the user's ID."),
        WrongClaim::Expiry => {
            fail("has expired according to this machine's clock, or has no exp claim", CHECK_CLOCKS)
        }
        WrongClaim::IssuedAt => fail(
            "was issued in the future according to this machine's clock, or has no iat claim",
            CHECK_CLOCKS,
        ),
    }
}

const CHECK_CLOCKS: &str = "Check the clocks on this machine and the OAuth server, and send exp \
                            and iat as seconds since 1970.";

fn check_signature(subject: Subject, token: &IdToken) -> Result<Option<Symptom>, Skip> {
    let algorithm = quote(token.algorithm());
    let flaw = match token.verify(subject.of(Jwks).document()?) {
        Signature::Valid => return Ok(None),
        Signature::Unknown => {
            return Err(Skip::because(format!(
                "The ID token's claims are correct, but this check cannot verify {algorithm} \
                 signatures."
            )));
        }
        Signature::Missing => "is not signed".into(),
        Signature::NoKey => {
            format!("is signed with {algorithm} by a key that is not in the key set")
        }
        Signature::Invalid => {
            "has a signature that does not verify against its key in the key set".into()
        }
    };
    let fix = "Sign ID tokens with a key from the published key set, and give all of the OAuth \
               server's processes the same keys.";
    Ok(Some(
        Symptom::fail(ProblemKind::InvalidIdToken, format!("The ID token {flaw}."), fix)
            .settings(Topic::Keys),
    ))
}
