//! Why a resource has no URL: nothing advertises one, or a finding blocks it.

use super::RuleId;
use super::{Skip, Subject};
use crate::base::urls;
use crate::resources::Resource::{self, *};
use crate::resources::{Precondition, Unlisted, UrlSource};

impl Subject<'_> {
    /// Whether no document gives the resource's URL, though a client or `--require` needs it.
    pub(super) fn should_be_advertised(self) -> bool {
        let is_needed = matches!(
            self.resource.entry().place,
            UrlSource::Advertised(_, Unlisted::InvalidInMatrix(_) | Unlisted::InvalidInOpenid(_))
        );
        (is_needed || self.is_required())
            && self.evidence.exchange(self.resource).is_none()
            && self.is_unadvertised().unwrap_or(false)
    }

    pub(super) fn why_not_requested(self) -> Skip {
        match (self.is_unadvertised(), self.resource.entry().place) {
            (Err(blocked), _) => blocked,
            (_, UrlSource::Webfinger) => Skip::because("The target is not a user ID."),
            (_, _) if self.resource.entry().offer == Precondition::OnSynapse => {
                Skip::because("The homeserver is not Synapse.")
            }
            (_, UrlSource::Homeserver(_)) => {
                Skip::because("/login offers no login method that uses this endpoint.")
            }
            _ => Skip::because("This is optional, and the server does not advertise it."),
        }
    }

    /// Whether no document gives the resource's URL. Fails with the finding that blocks the
    /// resource.
    ///
    /// A resource may only consult the resources before it, or the recursion would never end.
    fn is_unadvertised(self) -> Result<bool, Skip> {
        match self.resource.entry().place {
            UrlSource::Webfinger => Ok(true),
            UrlSource::WellKnown | UrlSource::Nowhere => Ok(false),
            UrlSource::Homeserver(_) => self.homeserver().and_then(|()| self.lacks_offer()),
            UrlSource::IdentityServer(_) => self.homeserver().and_then(|()| self.lacks_identity()),
            UrlSource::AfterIssuer(_) | UrlSource::BeforeIssuer(_) => {
                self.homeserver().and_then(|()| Err(self.why_no_issuer_document()))
            }
            UrlSource::Advertised(member, unlisted) => {
                self.homeserver().and_then(|()| self.lacks_member(member, unlisted))
            }
        }
    }

    fn lacks_offer(self) -> Result<bool, Skip> {
        let Some(source) = self.resource.entry().offer.source() else { return Ok(false) };
        match self.of(source).document() {
            Err(skip) if skip.blocked_by.is_some() && !self.is_required() => Err(skip),
            _ => Ok(true),
        }
    }

    fn lacks_identity(self) -> Result<bool, Skip> {
        match self.of(WellKnown).document() {
            Err(skip) if skip.blocked_by.is_some() => Err(skip),
            Ok(well_known) if well_known.get("m.identity_server").is_some() => {
                Err(Skip::blocked_by(WellKnown, RuleId::Schema))
            }
            _ => Ok(true),
        }
    }

    fn lacks_member(self, member: &str, unlisted: Unlisted) -> Result<bool, Skip> {
        let source =
            self.evidence.metadata_source().ok_or_else(|| self.why_no_issuer_document())?;
        if let Some((holder, _)) = self.evidence.metadata(member) {
            return Err(Skip::blocked_by(holder, RuleId::Schema));
        }
        match unlisted {
            Unlisted::Invalid => Err(Skip::blocked_by(source, RuleId::Schema)),
            Unlisted::InvalidInMatrix(_) if source.is_auth_metadata() => {
                Err(Skip::blocked_by(source, RuleId::Schema))
            }
            Unlisted::InvalidInOpenid(_) if source == OpenidConfiguration => {
                Err(Skip::blocked_by(source, RuleId::Oidc))
            }
            _ => Ok(true),
        }
    }

    fn why_no_issuer_document(self) -> Skip {
        match self.evidence.issuer() {
            Some((source, issuer)) if urls::absolute(issuer.0).is_none() => {
                Skip::blocked_by(source, RuleId::IssuerUrl)
            }
            Some(_) if self.resource == OpenidConfiguration => {
                Skip::because("This document was not requested.")
            }
            Some(_) => {
                let blocked = self.of(OpenidConfiguration).document().err();
                blocked.unwrap_or(Skip::because("The OAuth server returned no metadata."))
            }
            None => self.why_no_issuer(),
        }
    }

    /// The finding that explains why no `auth_*` path gave an issuer.
    pub fn why_no_issuer(self) -> Skip {
        let present = Resource::AUTH_PATHS.into_iter().find(|path| !self.evidence.is_absent(*path));
        let path = present.unwrap_or(AuthMetadata);
        self.of(path).document().err().unwrap_or(Skip::blocked_by(path, RuleId::Schema))
    }
}
