//! Faults of the machine that runs the check, after which a run says nothing about the server.

use super::{
    AddressAnswer, CertificateFault, Evidence, Exchange, Fault, FaultKind, IdToken, LoginStep,
    MachineFault, Purpose,
};
use crate::resources::Resource;

/// What several targets may have overloaded together, so that one of them failed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bottleneck {
    Machine,
    Proxy,
    /// The `peer` of a host.
    Peer(String),
}

impl Purpose {
    /// A login does not depend on this request's host, or the run does not log in there. The rules
    /// skip such a request if the proxy refuses it.
    fn is_to_third_party(&self) -> bool {
        matches!(
            self,
            Self::Asset(_)
                | Self::Provider(_)
                | Self::Resource(Resource::IdentityServer)
                | Self::Preflight(Resource::IdentityServer)
        )
    }
}

impl Evidence {
    /// The first request that failed because of this machine, its proxy or its clock.
    pub fn machine_fault(&self) -> Option<(&url::Url, MachineFault)> {
        let steps =
            self.token_uses().flat_map(|used| used.steps).map(|(_, exchange)| (false, exchange));
        let users_domain = self.users_domain.iter().flat_map(|domain| domain.exchanges());
        let of_requests = self
            .exchanges
            .iter()
            .map(|(purpose, exchange)| (purpose.is_to_third_party(), &**exchange))
            .chain(steps)
            .chain(users_domain.map(|exchange| (true, exchange)))
            .filter_map(|(is_third_party, exchange)| {
                Some((is_third_party, exchange.fault.as_ref()?))
            });
        let of_hosts = self.hosts.values().flat_map(|host| {
            let of_addresses = host.addresses.iter().filter_map(|(_, answer)| match answer {
                AddressAnswer::Failed(fault) => Some(fault),
                _ => None,
            });
            of_addresses.chain(&host.tls12_fault).map(|fault| (true, fault))
        });
        let of_connections = of_requests.chain(of_hosts).find_map(|(is_optional, fault)| {
            let cause = self.cause_on_machine(fault)?;
            let is_skipped = is_optional && matches!(cause, MachineFault::ProxyRefused(_));
            (!is_skipped).then_some((&fault.url, cause))
        });
        of_connections.or_else(|| self.id_token_by_wrong_clock())
    }

    fn id_token_by_wrong_clock(&self) -> Option<(&url::Url, MachineFault)> {
        self.logins.all.iter().find_map(|login| {
            let token = IdToken::read(login.id_token()?)?;
            let offset = self.clock_offset().filter(|offset| !offset.is_zero())?;
            let by_servers = time::OffsetDateTime::from(login.finished_at).checked_sub(offset)?;
            let is_due_to_clock = self.wrong_claims_at(login, &token, by_servers).len()
                < self.wrong_claims(login, &token).len();
            let url = &login.step(LoginStep::Redeem)?.request.url;
            is_due_to_clock.then_some((url, MachineFault::Clock(offset, "ID token")))
        })
    }

    fn cause_on_machine(&self, fault: &Fault) -> Option<MachineFault> {
        match &fault.kind {
            FaultKind::Machine(cause) => Some(cause.clone()),
            // The host is up, since the same proxy has reached it for other requests.
            FaultKind::Proxy(cause) if self.has_answered(&fault.url) => {
                Some(MachineFault::ProxyRefused(cause.clone()))
            }
            FaultKind::Certificate(CertificateFault::Expired | CertificateFault::NotYetValid) => {
                let certificate = self.host(&fault.url)?.certificate.as_ref()?;
                let offset = self.clock_offset().filter(|offset| !offset.is_zero())?;
                let validity = certificate.not_before..=certificate.not_after;
                validity
                    .contains(&self.time_by_servers()?)
                    .then_some(MachineFault::Clock(offset, "certificate"))
            }
            _ => None,
        }
    }

    pub fn bottlenecks(&self) -> Vec<Bottleneck> {
        match self.machine_fault() {
            Some((_, MachineFault::OpenFiles(_) | MachineFault::Memory)) => {
                vec![Bottleneck::Machine]
            }
            Some((_, MachineFault::ProxyRefused(_) | MachineFault::ProxyUnreachable(_))) => {
                vec![Bottleneck::Proxy]
            }
            Some(_) => Vec::new(),
            None if self.all_exchanges().any(Exchange::got_no_tunnel) => vec![Bottleneck::Proxy],
            None => {
                let failed = self.all_exchanges().filter(|exchange| exchange.suggests_overload());
                let hosts = failed.filter_map(|exchange| self.host(exchange.urls().last()?));
                let peers = hosts.map(|host| Bottleneck::Peer(host.peer.clone()));
                Vec::from_iter(std::collections::BTreeSet::from_iter(peers))
            }
        }
    }
}

impl Exchange {
    fn got_no_tunnel(&self) -> bool {
        self.fault.as_ref().is_some_and(|fault| matches!(fault.kind, FaultKind::Proxy(_)))
    }

    /// Whether the request ended as it would at a server that gets more than it can take.
    fn suggests_overload(&self) -> bool {
        use FaultKind::*;
        match &self.fault {
            Some(fault) => matches!(
                fault.kind,
                ConnectTimeout(_)
                    | AnswerTimeout(_)
                    | BodyTimeout(_)
                    | RunTimeout(_)
                    | Closed
                    | Handshake(_)
            ),
            None => self.hops.last().is_some_and(|last| last.may_be_rate_limit()),
        }
    }
}
