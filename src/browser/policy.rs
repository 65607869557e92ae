//! A page's Content-Security-Policy. Each `against_*` method returns the directive that blocks an
//! action, or `None` if the action is allowed.

use content_security_policy::{
    CheckResult, CspList, Destination, Directive, Element, Initiator, InlineCheckType,
    ParserMetadata, PolicyDisposition, PolicySource, Request, Violates,
};
use url::Url;

use super::markup::Tag;
use super::navigation::Trigger;

/// The directives that affect a login. No others are kept, because a violation copies its
/// directive.
const DIRECTIVES: [&str; 9] = [
    "base-uri",
    "default-src",
    "form-action",
    "sandbox",
    "script-src",
    "script-src-elem",
    "style-src",
    "style-src-elem",
    "upgrade-insecure-requests",
];

#[derive(Clone, Debug)]
pub struct ContentSecurityPolicy {
    page: Url,
    list: CspList,
}

impl ContentSecurityPolicy {
    pub fn new(page: &Url) -> Self {
        Self { page: page.clone(), list: CspList(Vec::new()) }
    }

    pub fn add(&mut self, text: &str, is_from_meta: bool) {
        let mut more = CspList::parse(text, PolicySource::Header, PolicyDisposition::Enforce);
        let is_kept = |directive: &Directive| {
            DIRECTIVES.contains(&&*directive.name) && !(is_from_meta && directive.name == "sandbox")
        };
        more.0.iter_mut().for_each(|policy| policy.directive_set.retain(is_kept));
        self.list.append(more);
    }

    /// The number of policies that the page has.
    pub fn count(&self) -> usize {
        self.list.0.len()
    }

    fn directives_named(&self, name: &str) -> impl Iterator<Item = &Directive> {
        let all = self.list.0.iter().flat_map(|policy| &policy.directive_set);
        all.filter(move |directive| directive.name == name)
    }

    pub fn upgrades(&self) -> bool {
        self.directives_named("upgrade-insecure-requests").next().is_some()
    }

    pub fn is_sandboxed_without(&self, allowance: &str) -> bool {
        let allows = |directive: &Directive| {
            directive.value.iter().any(|flag| flag.eq_ignore_ascii_case(allowance))
        };
        !self.directives_named("sandbox").all(allows)
    }

    fn sandbox_without(&self, allowance: &str) -> Option<&'static str> {
        self.is_sandboxed_without(allowance).then_some("sandbox")
    }

    pub fn allows_base(&self, base: &Url) -> bool {
        self.list.is_base_allowed_for_document(base, &self.page.origin()).0 == CheckResult::Allowed
    }

    /// Chrome also applies this check to every redirect that follows a form's submission.
    pub fn directive_blocking_form(&self, to: &Url, is_redirect: bool) -> Option<&'static str> {
        let mut request = Request {
            redirect_count: is_redirect.into(),
            ..self.request(to, Destination::Document)
        };
        let kind = content_security_policy::NavigationCheckType::FormSubmission;
        let (result, _) =
            self.list.should_navigation_request_be_blocked(&mut request, kind, |_| None);
        self.sandbox_without("allow-forms")
            .or((result == CheckResult::Blocked).then_some("form-action"))
    }

    pub fn directive_blocking_asset(
        &self,
        url: &Url,
        kind: Trigger,
        tag: &Tag,
    ) -> Option<&'static str> {
        let is_script = kind != Trigger::Stylesheet;
        let request = Request {
            nonce: tag.get("nonce").unwrap_or_default().into(),
            integrity_metadata: tag.get("integrity").unwrap_or_default().into(),
            parser_metadata: ParserMetadata::ParserInserted,
            ..self.request(url, if is_script { Destination::Script } else { Destination::Style })
        };
        let violated = |policy: &content_security_policy::Policy| {
            let Violates::Directive(directive) = policy.does_request_violate_policy(&request)
            else {
                return None;
            };
            name_of(&directive)
        };
        let sandbox = if is_script { self.sandbox_without("allow-scripts") } else { None };
        sandbox.or_else(|| self.list.0.iter().find_map(violated))
    }

    pub fn directive_blocking_inline_script(
        &self,
        source: &str,
        nonce: Option<&str>,
    ) -> Option<&'static str> {
        let element = Element { nonce: nonce.map(Into::into) };
        let violated = |policy: &content_security_policy::Policy| {
            let blocks = |directive: &&Directive| {
                directive.inline_check(&element, InlineCheckType::Script, policy, source)
                    == CheckResult::Blocked
            };
            name_of(policy.directive_set.iter().find(blocks)?)
        };
        self.sandbox_without("allow-scripts").or_else(|| self.list.0.iter().find_map(violated))
    }

    fn request(&self, to: &Url, destination: Destination) -> Request {
        Request {
            url: to.clone(),
            current_url: to.clone(),
            origin: self.page.origin(),
            redirect_count: 0,
            destination,
            initiator: Initiator::None,
            nonce: String::new(),
            integrity_metadata: String::new(),
            parser_metadata: ParserMetadata::None,
        }
    }
}

fn name_of(directive: &Directive) -> Option<&'static str> {
    DIRECTIVES.into_iter().find(|name| *name == directive.name)
}
