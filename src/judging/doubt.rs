//! The failures after which the run cannot tell whether other people can log in.

use super::failure::Failure;
use super::{Id, Problem, RuleId, Subject, spread};
use crate::advice::Software::{self, Continuwuity, Mas, Synapse, Tuwunel};

/// The server, part of the URL path, and the phrases with which it refuses a single account.
const ACCOUNT_REFUSALS: &[(Software, &str, &str)] = &[
    (Mas, "/upstream/callback/", "error from the provider"),
    (Mas, "/upstream/link/", "user exists|already taken|not linked to that upstream"),
    (Mas, "/upstream/link/", "localpart not available"),
    (Mas, "", "already linked to another account"),
    (Mas, "", "account locked|user account has been locked|account deleted"),
    (Mas, "", "device limit reached|too many active sessions|hard device limit"),
    (Synapse, "/_synapse/client/", "not allowed to log in here"),
    (Continuwuity, "", "account has been locked|account is locked|account is deactivated"),
    (Continuwuity, "", "account has been deactivated"),
    (Continuwuity, "", "not permitted to log in|cannot log in with a password"),
    (Tuwunel, "", "missing code in callback"),
];
/// An upstream provider's error that names one of these is about MAS's settings for that provider,
/// and so stops every user.
const UPSTREAM_SETTINGS: &str = "invalid_scope|pkce|code_challenge|code_challenge_method|\
                                 response mode|response_mode|\
                                 token endpoint|jwks|signature|userinfo|unauthorized_client|\
                                 unsupported_response_type";
const MAS_POLICY: &str =
    "denied by the policy|policy_violation.html|compat_login_policy_violation.html";
const CLOSED_ACCOUNT: &str = "m_user_deactivated|m_user_locked|m_user_suspended|org_matrix_expired_account|\
    org.matrix.msc3866_user_awaiting_approval";

impl Problem {
    /// Marks the problem as uncertain if it may affect only one account, or if apps may get past
    /// it.
    pub fn with_doubts(self, subject: Subject, id: Id) -> Self {
        let is_doubtful = self.impact.is_certain
            && Failure::of(subject, id, &self.symptom).is_some_and(|failure| {
                failure.is_about_response()
                    && (is_about_one_account(&failure) || spread::has_errors_replaced(&failure))
            });
        if is_doubtful { self.certain_if(false) } else { self }
    }
}

fn is_about_one_account(failure: &Failure) -> bool {
    let matches_refusal = |(software, path, phrases): &(Software, &str, &str)| {
        failure.servers.contains(software)
            && failure.url.path().contains(path)
            && failure.message.says(phrases)
    };
    let is_password_login = failure.id.rule == RuleId::AcceptsPassword;
    let is_sign_in = is_password_login || failure.id.rule == RuleId::CompletesLogin;
    let is_denied_by_provider =
        failure.provider_error().is_some_and(|code| code == "access_denied");
    failure.symptom.is_refusal
        && !failure.is_code_flow_forbidden()
        && !matches_refusal(&(Mas, "/upstream/callback/", UPSTREAM_SETTINGS))
        && (is_denied_by_provider
            || ACCOUNT_REFUSALS.iter().any(matches_refusal)
            || is_sign_in && matches_refusal(&(Mas, "", MAS_POLICY))
            || is_password_login && failure.message.says(CLOSED_ACCOUNT))
}
