//! The faults of legacy SSO that a read-only run can show. They fail where SSO is the only login.

use crate::advice::{NOT_ITS_OWN_URL, settings, spec};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{Depth, Evidence, Exchange, Purpose};
use crate::judging::{ClientGroup, Problem, ProblemKind, Reach, Subject, Symptom, describe};
use crate::resources::Resource::{SsoRedirect, SynapseClient};

pub fn judge(subject: Subject) -> Option<Problem> {
    let symptom = match subject.resource {
        SsoRedirect => leads_nowhere(subject.evidence)?,
        SynapseClient => dead_callback(subject.evidence.dead_synapse_callback()?),
        _ => return None,
    };
    Some(symptom.spec(spec::SSO).stops(Reach::Group(ClientGroup::LegacySso)))
}

fn leads_nowhere(evidence: &Evidence) -> Option<Symptom> {
    let followed = evidence.exchange_for(&Purpose::SsoAtPublicUrl)?;
    // Beside another login method, a deeper run reports this when it starts SSO.
    let is_reported_later = !evidence.has_only_sso() && evidence.depth >= Depth::Register;
    let is_broken = followed.response().is_none_or(|last| {
        let is_web_site = last.status < 400 && last.interception().is_none();
        last.is_not_found() || last.status >= 500 || last.is_bare_refusal() || is_web_site
    });
    if !is_broken || is_reported_later || followed.could_not_be_checked() {
        return None;
    }
    let seen = format!(
        "The SSO endpoint redirects to {}, where the request got {}.",
        quote(urls::up_to_path(&followed.request.url)),
        describe::outcome(followed)
    );
    let symptom = Symptom::advised(ProblemKind::SsoLeadsNowhere, &seen, NOT_ITS_OWN_URL);
    Some(symptom.with_exchange(Some(followed)).warn_if(!evidence.has_only_sso()))
}

fn dead_callback(callback: &Exchange) -> Symptom {
    let message = format!(
        "SSO is the only login method, and the identity provider sends users back to {}. A request \
         to that path got {}, which is not Synapse's response.",
        callback.request.url.path(),
        describe::outcome(callback)
    );
    Symptom::fail(ProblemKind::ProviderCallbackFails, message, SynapseClient.entry().misrouted.fix)
        .settings(settings::ROUTE)
        .with_exchange(Some(callback))
        .unless_explained()
}
