//! ID tokens: signatures that another library made, and the edges of their times.

use std::time::{Duration, UNIX_EPOCH};

use serde_json::Value;

use super::login_deployment;
use crate::evidence::{IdToken, Signature, WrongClaim};

#[test]
fn each_algorithm_verifies_its_own_signature_and_no_other_claims() {
    let fixture: Value = serde_json::from_str(include_str!("id_tokens.json")).unwrap();
    let tokens = fixture["tokens"].as_array().unwrap();
    assert_eq!(tokens.len(), 10);
    for text in tokens.iter().filter_map(Value::as_str) {
        let verify = |text: &str| IdToken::read(text).unwrap().verify(&fixture);
        // `{"sub":"1"}` becomes `{"sub":"2"}`.
        let forged = text.replace(".eyJzdWIiOiIxIn0.", ".eyJzdWIiOiIyIn0.");
        assert_eq!(
            (verify(text), verify(&forged)),
            (Signature::Valid, Signature::Invalid),
            "{text}"
        );
    }
}

#[tokio::test]
async fn times_are_judged_as_of_the_end_of_the_login_with_a_minute_of_skew() {
    let evidence = login_deployment("routes.revocation.delay_ms = 300").evidence().await;
    let mut login =
        evidence.logins.all.iter().find(|login| login.id_token().is_some()).unwrap().clone();
    // The login includes two revocations in a row, each delayed by 300 ms.
    assert!(login.finished_at >= evidence.taken_at + Duration::from_millis(600));
    login.finished_at = UNIX_EPOCH + Duration::from_secs(1000);
    let mut token = IdToken::read(login.id_token().unwrap()).unwrap();
    let both = [WrongClaim::Expiry, WrongClaim::IssuedAt];
    for (exp, iat, wrong) in [(941, 1059, &[][..]), (940, 1060, &both)] {
        (token.claims["exp"], token.claims["iat"]) = (exp.into(), iat.into());
        assert_eq!(evidence.wrong_claims(&login, &token), wrong);
    }
}
