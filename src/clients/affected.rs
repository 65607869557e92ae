//! Which apps a finding stops. A verdict names only the first finding in an app's way, but a report
//! has to say of every finding whom it affects.

use super::method_verdict::{LoginStatus, MethodVerdict};
use super::oauth_verdict::is_certain;
use super::verdict::Verdict;
use crate::evidence::LoginMethod;
use crate::judging::{Effect, Id, Subject};

/// One app's login by one method, which a finding stops or may stop.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AffectedLogin {
    /// The id of the app's model.
    pub model: &'static str,
    /// The name of the platform, if the app is affected on only one of several.
    pub platform: Option<&'static str>,
    pub method: LoginMethod,
    pub is_certain: bool,
}

pub fn affected_logins(finding: Id, run: Subject, verdicts: &[Verdict]) -> Vec<AffectedLogin> {
    let mut effects = run.effects();
    effects.retain(|effect| effect.finding == finding);
    let mut affected = Vec::new();
    for verdict in verdicts {
        for by_method in &verdict.by_method {
            affected.extend(if by_method.finding == Some(finding) {
                Some(as_first_finding(verdict, by_method))
            } else {
                as_further_finding(verdict, by_method, run, &effects)
            });
        }
    }
    affected
}

fn as_first_finding(verdict: &Verdict, by_method: &MethodVerdict) -> AffectedLogin {
    let is_partial = by_method.status == LoginStatus::PartlyStopped;
    AffectedLogin {
        model: verdict.model.id,
        platform: if is_partial { verdict.oauth.stopped_platform } else { None },
        method: by_method.method,
        is_certain: by_method.status != LoginStatus::Unknown,
    }
}

/// `effects` are those of a finding that the app would meet after the one that its verdict names.
fn as_further_finding(
    verdict: &Verdict,
    by_method: &MethodVerdict,
    run: Subject,
    effects: &[Effect],
) -> Option<AffectedLogin> {
    let (model, MethodVerdict { method, status, .. }) = (verdict.model, by_method);
    if status.is_usable() || *status == LoginStatus::NotOffered {
        return None;
    }
    let (is_stopped, platform) = if *method == LoginMethod::Oauth {
        let platforms = (model.client_profiles)(run.evidence);
        let on_platforms = |effect: &Effect| {
            let affected = platforms.iter().filter(|app| model.is_affected(app, &effect.impact));
            match affected.collect::<Vec<_>>()[..] {
                [] => None,
                [one] if platforms.len() > 1 => Some((is_certain(effect), Some(one.name))),
                _ => Some((is_certain(effect), None)),
            }
        };
        let all = effects.iter().filter_map(on_platforms);
        all.max_by_key(|(is_certain, platform)| (*is_certain, platform.is_none()))?
    } else {
        (effects.iter().filter_map(|effect| model.is_stopped_by(run, effect, *method)).max()?, None)
    };
    let is_certain = is_stopped && status.is_fault();
    Some(AffectedLogin { model: model.id, platform, method: *method, is_certain })
}
