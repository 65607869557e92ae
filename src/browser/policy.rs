//! A page's Content-Security-Policy.

use content_security_policy::{
    CheckResult, CspList, Destination, Initiator, NavigationCheckType, ParserMetadata,
    PolicyDisposition, PolicySource, Request,
};
use url::Url;

#[derive(Clone, Debug)]
pub struct Policy(CspList);

impl Policy {
    pub fn new<'a>(policies: impl Iterator<Item = &'a str>) -> Self {
        let mut all = CspList(Vec::new());
        for text in policies {
            all.append(CspList::parse(text, PolicySource::Header, PolicyDisposition::Enforce));
        }
        // Only this directive is ever asked for, and a violation copies its whole policy.
        for policy in &mut all.0 {
            policy.directive_set.retain(|directive| directive.name == "form-action");
        }
        Self(all)
    }

    /// Whether a form on `page` may lead to `to`. Chrome asks this of every redirect too.
    pub fn lets_form_lead(&self, page: &Url, to: &Url, is_redirect: bool) -> bool {
        let mut request = Request {
            url: to.clone(),
            current_url: to.clone(),
            origin: page.origin(),
            redirect_count: is_redirect.into(),
            destination: Destination::Document,
            initiator: Initiator::None,
            nonce: String::new(),
            integrity_metadata: String::new(),
            parser_metadata: ParserMetadata::None,
        };
        let kind = NavigationCheckType::FormSubmission;
        self.0.should_navigation_request_be_blocked(&mut request, kind, |_| None).0
            == CheckResult::Allowed
    }
}
