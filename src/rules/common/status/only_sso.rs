//! The faults of legacy SSO that a read-only run can show. They fail where SSO is the only login.

use crate::advice::{NOT_ITS_OWN_URL, Software, Topic, spec};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{Depth, Evidence, Exchange, Purpose};
use crate::judging::{ClientGroup, Problem, ProblemKind, Reach, Subject, Symptom, describe};
use crate::resources::Resource::{SsoRedirect, SynapseClient};

pub fn judge(subject: Subject) -> Option<Problem> {
    let symptom = match subject.resource {
        SsoRedirect => leads_nowhere(subject.evidence).or_else(|| other_site(subject.evidence))?,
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

/// Synapse refuses a request without `redirectUrl`, so a page here is another site's.
fn other_site(evidence: &Evidence) -> Option<Symptom> {
    let response = evidence.response(SsoRedirect)?;
    let is_page = response.is_success() && response.is_html() && response.interception().is_none();
    if !is_page || !evidence.has_only_sso() || evidence.servers() != [Software::Synapse] {
        return None;
    }
    let message = format!(
        "SSO is the only login method, and its endpoint returned {}. Synapse returns 400 here for \
         a missing parameter, so another site is answering.",
        describe::response(response)
    );
    let fix = "Route every path under /_matrix/client to Synapse, ahead of any catch-all route.";
    Some(Symptom::fail(ProblemKind::MayBeMisrouted, message, fix).settings(Topic::Route))
}

fn dead_callback(callback: &Exchange) -> Symptom {
    let message = format!(
        "SSO is the only login method, and the identity provider sends users back to {}. A request \
         to that path got {}, which is not Synapse's response.",
        callback.request.url.path(),
        describe::outcome(callback)
    );
    Symptom::fail(ProblemKind::ProviderCallbackFails, message, SynapseClient.entry().misrouted.fix)
        .settings(Topic::Route)
        .with_exchange(Some(callback))
        .unless_explained()
}
