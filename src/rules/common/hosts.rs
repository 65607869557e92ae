//! Rules on a host as a whole. Each host is judged once, on the first resource that reaches it.

use time::{Duration, OffsetDateTime};
use url::Url;

use crate::advice::{Topic, spec};
use crate::base::text::{count, list};
use crate::base::urls;
use crate::evidence::{AddressAnswer, Depth, Host, describe_clock_offset};
use crate::judging::{ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms};
use crate::resources::{NeededBy, Resource, UrlSource};
use crate::rules::Rule;

pub const TLS_EXPIRY: Rule = Rule {
    id: RuleId::TlsExpiry,
    summary: "The certificate is not about to expire.",
    description: "Warns when the certificate has less than 14 days and less than a sixth of its \
                  lifetime left. Automatic renewal would have replaced it by then. The second \
                  condition avoids warnings about short-lived certificates.",
    remedy: "Renew the certificate, and find out why it was not renewed automatically.",
    spec: Some(spec::CERTIFICATE_VALIDITY),
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Nobody.stopped_by(expiring_certificates(subject)?)),
};

pub const TLS_VERSIONS: Rule = Rule {
    id: RuleId::TlsVersions,
    summary: "The host accepts TLS 1.2.",
    description: "Warns when a handshake that offers only TLS 1.2 is refused. RFC 8414 requires \
                  that version, and Element X on current iPhones has been reported to fail \
                  without it.",
    remedy: "Offer TLS 1.2 as well as 1.3.",
    spec: Some(spec::TLS),
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| {
        Ok(Reach::Nobody.stopped_by(each_host(
            subject,
            "No TLS 1.2 handshake could be tried.",
            &tls_versions,
        )?))
    },
};

pub const ADDRESSES: Rule = Rule {
    id: RuleId::Addresses,
    summary: "Every IP address of the host responds.",
    description: "Fails when one of a host's A or AAAA addresses does not respond, or returns an \
                  error status, while another works. Login then fails for only some users. IPv4 or \
                  IPv6 addresses are skipped if this machine cannot route to them.",
    remedy: "Serve the site on that address too, or remove its DNS record.",
    spec: Some(spec::ADDRESSES),
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| {
        let skip_reason = "The host has no second IP address that this machine can route to.";
        let reach = if is_host_needed_for_login(subject) { Reach::Everyone } else { Reach::Nobody };
        Ok(reach.perhaps_stopped_by(each_host(subject, skip_reason, &addresses)?))
    },
};

/// A check of one host. It returns `None` if the run has no evidence for the check.
type HostCheck<'a> = &'a dyn Fn(&Url, &Host) -> Option<Vec<Symptom>>;

fn each_host(subject: Subject, skip_reason: &'static str, check: HostCheck) -> Symptoms {
    let (evidence, exchange) = (subject.evidence, subject.exchange()?);
    let Some(first_hop) = exchange.hops.first() else {
        return subject.response().map(|_| Vec::new());
    };
    // Only a page's first hop counts, since a login page may redirect to a third party's host.
    let hops_of = |resource: Resource| {
        let hops = evidence.exchange(resource).into_iter().flat_map(|exchange| &exchange.hops);
        hops.take(if resource.is_page() { 1 } else { usize::MAX }).map(|hop| &hop.url)
    };
    let first_resource_on = |url: &Url| {
        Resource::ALL
            .into_iter()
            .find(|resource| hops_of(*resource).any(|hop_url| urls::same_origin(hop_url, url)))
    };
    let mut origins: Vec<&Url> = Vec::new();
    for url in hops_of(subject.resource) {
        let is_judged_here = first_resource_on(url) == Some(subject.resource);
        if is_judged_here && origins.iter().all(|seen| !urls::same_origin(seen, url)) {
            origins.push(url);
        }
    }
    if let Some(owner) = first_resource_on(&first_hop.url)
        && origins.is_empty()
    {
        return Err(Skip::because(format!("This host was already checked under {owner}.")));
    }
    let per_host = origins.into_iter().filter_map(|url| check(url, evidence.host(url)?));
    per_host.reduce(|all, more| [all, more].concat()).ok_or(Skip::because(skip_reason))
}

/// Whether a login goes through the subject's host.
fn is_host_needed_for_login(subject: Subject) -> bool {
    let evidence = subject.evidence;
    let url_of = |resource| evidence.exchange(resource).map(|exchange| &exchange.request.url);
    let is_needed = |resource: &Resource| match resource.entry().place {
        UrlSource::WellKnown => !evidence.target_is_homeserver(),
        _ => resource.entry().needed_by == NeededBy::EveryLogin,
    };
    let mut needed = Resource::ALL.into_iter().filter(is_needed).filter_map(url_of);
    url_of(subject.resource).is_some_and(|url| needed.any(|other| urls::same_origin(url, other)))
}

fn host_name(url: &Url) -> &str {
    url.host_str().unwrap_or_default()
}

fn expiring_certificates(subject: Subject) -> Symptoms {
    let evidence = subject.evidence;
    let at =
        |now| each_host(subject, "There is no certificate.", &|url, host| expiry(now, url, host));
    let by_own_clock = at(evidence.taken_at.into())?;
    if let Some((offset, now)) = evidence.clock_offset().zip(evidence.time_by_servers())
        && !offset.is_zero()
        && at(now)?.len() != by_own_clock.len()
    {
        return Err(Skip::because(format!(
            "The certificate is about to expire by only one of two clocks: {}.",
            describe_clock_offset(offset)
        )));
    }
    Ok(by_own_clock)
}

fn expiry(now: OffsetDateTime, url: &Url, host: &Host) -> Option<Vec<Symptom>> {
    let certificate = host.certificate.as_ref()?;
    let remaining = certificate.not_after - now;
    let lifetime = certificate.not_after - certificate.not_before;
    let problem = (remaining < Duration::days(14).min(lifetime / 6)).then(|| {
        let days = count(remaining.whole_days().max(0) as usize + 1, "day");
        let message = format!(
            "The certificate for {} expires on {}, in less than {days}.",
            host_name(url),
            certificate.not_after.date()
        );
        Symptom::warn(ProblemKind::CertificateExpiresSoon, message, TLS_EXPIRY.remedy)
    });
    Some(problem.into_iter().collect())
}

fn tls_versions(url: &Url, host: &Host) -> Option<Vec<Symptom>> {
    let problem = (!host.accepts_tls12?).then(|| {
        let message = format!(
            "{} refuses TLS 1.2. Element X has been reported to fail without it, even on current \
             iPhones.",
            host_name(url)
        );
        let problem = Symptom::warn(ProblemKind::Tls12Refused, message, TLS_VERSIONS.remedy)
            .settings(Topic::Tls12);
        Symptom { curl_options: vec!["--tls-max".into(), "1.2".into()], ..problem }
    });
    Some(problem.into_iter().collect())
}

fn addresses(url: &Url, host: &Host) -> Option<Vec<Symptom>> {
    // A lower rank is better. A 429 has none, since it only means that the requests came too fast.
    let rank = |answer: &AddressAnswer| match answer {
        AddressAnswer::NoRoute | AddressAnswer::Status(429) => None,
        AddressAnswer::Status(..400) => Some(0),
        AddressAnswer::Status(400..500) => Some(1),
        AddressAnswer::Status(_) => Some(2),
        AddressAnswer::Failed(_) => Some(3),
    };
    let mut ranked: Vec<_> = host
        .addresses
        .iter()
        .filter_map(|(address, answer)| Some((rank(answer)?, address, answer)))
        .collect();
    ranked.sort_by_key(|(rank, address, _)| (*rank, **address));
    let [(best, ..), _, ..] = ranked[..] else { return None };
    let working =
        list(ranked.iter().filter(|(rank, ..)| *rank == best).map(|(_, address, _)| address));
    let problem = |(_, address, answer): &(_, &std::net::IpAddr, &AddressAnswer)| {
        let seen = match answer {
            AddressAnswer::Failed(fault) => fault.to_string(),
            AddressAnswer::Status(status) => format!("it returns {status}"),
            AddressAnswer::NoRoute => String::new(),
        };
        let message =
            format!("{} works at {working}, but not at {address}: {seen}.", host_name(url));
        let literal = if address.is_ipv6() { format!("[{address}]") } else { address.to_string() };
        let curl_options = vec!["--connect-to".into(), format!("{}::{literal}:", host_name(url))];
        Symptom {
            curl_options,
            ..Symptom::fail(ProblemKind::AddressFails, message, ADDRESSES.remedy)
                .settings(address.is_ipv6().then_some(Topic::Ipv6))
        }
    };
    Some(ranked.iter().filter(|(rank, ..)| *rank != best).map(problem).collect())
}
