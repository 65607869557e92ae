//! The stages that `POST /register` asks for, and whether an app could finish them.

use serde_json::Value;

use super::Response;

/// The variants are in order from best to worst, so a flow is as good as its worst stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SignUpStage {
    /// The app and the homeserver are all that the stage needs.
    SelfContained,
    /// The stage relies on mail, SMS or another site, which this check cannot try.
    External,
    /// No app knows the stage. Element Web opens the homeserver's fallback page for it.
    Custom,
    /// The response lacks a parameter that apps need, or the stage needs an existing account.
    Impossible,
}

impl SignUpStage {
    fn of(name: &str, params: &Value) -> Self {
        match name {
            "m.login.dummy"
            | "m.login.registration_token"
            | "org.matrix.msc3231.login.registration_token" => Self::SelfContained,
            "m.login.terms" if params[name]["policies"].is_object() => Self::SelfContained,
            "m.login.recaptcha" if params[name]["public_key"].is_string() => Self::External,
            "m.login.email.identity" | "m.login.msisdn" | "m.login.sso" => Self::External,
            "m.login.terms" | "m.login.recaptcha" | "m.login.password" => Self::Impossible,
            _ => Self::Custom,
        }
    }
}

/// The stages of each flow, if the response is a challenge of user-interactive authentication.
pub fn sign_up_flows(response: &Response) -> Option<Vec<Vec<(&str, SignUpStage)>>> {
    let challenge = response.object().filter(|_| response.status == 401)?;
    let mut flows = Vec::new();
    for flow in challenge["flows"].as_array()? {
        let names = flow["stages"].as_array().into_iter().flatten().filter_map(Value::as_str);
        flows.push(names.map(|name| (name, SignUpStage::of(name, &challenge["params"]))).collect());
    }
    Some(flows)
}
