//! One run's connections: each origin is routed, looked up and guarded once, then reused.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use url::Url;

use super::countdown::{Countdown, RunClock};
use super::diagnose::shortage;
use super::dialer::{Dialer, HttpClient, Transport};
use super::guard::{Guard, PickedBy};
use super::host_checks::check_host;
use super::network::Network;
use super::pace::Pace;
use super::queue::HostQueue;
use super::route::Route;
use super::sharing::{Http2Hint, Sharing};
use super::tunnel::Relay;
use crate::base::address::Locality;
use crate::base::memo::Memo;
use crate::base::{limits, open_files, urls};
use crate::evidence::{AddressAnswer, FaultKind, Host, MachineFault};
use crate::target::Target;

/// The system's resolver opens a few files and sockets, and gives no sign when it cannot.
const FILES_FOR_LOOKUP: usize = 4;

pub struct Connections<'a> {
    pub network: &'a Network,
    pub clock: RunClock,
    /// Whether any request of the run has had a 2xx response.
    pub has_had_success: AtomicBool,
    target: &'a Target,
    guard: Guard,
    http2_hint: Http2Hint,
    /// A name is looked up once, so a second answer cannot lead somewhere that was not checked.
    lookups: Memo<String, Result<Vec<IpAddr>, FaultKind>>,
    links: Memo<String, Result<Arc<OriginClient>, FaultKind>>,
    /// Keyed by address: hosts at one address are behind one proxy, and so share its rate limit.
    paces: Memo<String, Arc<Pace>>,
}

pub struct OriginClient {
    pub client: HttpClient,
    pub queue: Arc<HostQueue>,
    /// Lets concurrent requests share an HTTP/2 connection.
    pub sharing: Arc<Sharing>,
    /// A client for only the addresses that work, once a connection to the host has failed.
    pub fallback_client: OnceLock<HttpClient>,
    pace: Arc<Pace>,
    peer: String,
    dialer: Dialer,
    host_checks: OnceLock<Shared<BoxFuture<'static, Host>>>,
    curl_options: Vec<String>,
    _relay: Option<Relay>,
}

impl OriginClient {
    /// Slows requests down once the host has shown a rate limit.
    pub fn pace(&self) -> &Pace {
        self.queue.shared_pace().unwrap_or(&self.pace)
    }

    pub fn is_proxied(&self) -> bool {
        matches!(self.dialer.transport, Transport::Proxied(_))
    }

    /// Starts to test each of the host's addresses and its TLS versions, once and in the background.
    pub fn start_survey(&self) {
        self.host_checks.get_or_init(|| {
            let (dialer, queue) = (self.dialer.clone(), self.queue.clone());
            let task = tokio::spawn(async move { check_host(&dialer, &queue.slots).await });
            task.map(Result::unwrap_or_default).boxed().shared()
        });
    }

    /// A client for only the addresses that answer, so that one bad address hides nothing else.
    pub async fn client_for_working_addresses(&self) -> Option<&HttpClient> {
        let Transport::Direct(all) = &self.dialer.transport else { return None };
        if all.len() < 2 {
            return None;
        }
        let Some(host_checks) = self.host_checks.get() else {
            // A third party's host is not surveyed, and the first address may just be silent.
            return self.fall_back_to(all[1..].to_vec());
        };
        let answers = host_checks.clone().await.addresses;
        let answered = all
            .iter()
            .zip(answers)
            .filter(|(_, (_, answer))| matches!(answer, AddressAnswer::Status(_)));
        let working: Vec<_> = answered.map(|(address, _)| *address).collect();
        if working.is_empty() { None } else { self.fall_back_to(working) }
    }

    fn fall_back_to(&self, addresses: Vec<SocketAddr>) -> Option<&HttpClient> {
        let client = self.dialer.with_addresses(addresses).client().ok()?;
        Some(self.fallback_client.get_or_init(|| client))
    }
}

impl<'a> Connections<'a> {
    pub fn new(network: &'a Network, target: &'a Target) -> Self {
        let guard = Guard::new(target, network.allow_private);
        Self {
            network,
            clock: RunClock::default(),
            target,
            guard,
            http2_hint: Http2Hint::default(),
            has_had_success: AtomicBool::default(),
            lookups: Memo::new(),
            links: Memo::new(),
            paces: Memo::new(),
        }
    }

    pub async fn to(&self, url: &Url) -> Result<Arc<OriginClient>, FaultKind> {
        let host = self.admitted_host(url)?;
        self.links.get(urls::origin(url), Box::pin(self.open(url, host))).await
    }

    /// The URL's host, if the guard admits the URL by its text, before any DNS lookup.
    pub fn admitted_host(&self, url: &Url) -> Result<url::Host, FaultKind> {
        let host = url.host().ok_or(FaultKind::NotHttps)?.to_owned();
        self.guard.admit_url(url, self.network.routes.names(&host))?;
        Ok(host)
    }

    /// Whether requests to some host are spaced out for its rate limit.
    pub fn is_slowed(&self) -> bool {
        self.links.finished().values().flatten().any(|link| link.pace().is_slowed())
    }

    /// What is known of each origin, once the surveys have finished.
    pub async fn hosts(&self) -> BTreeMap<String, Host> {
        let mut hosts = BTreeMap::new();
        for (origin, link) in self.links.finished() {
            let Ok(link) = link else { continue };
            let checked = match link.host_checks.get() {
                Some(host_checks) => self.clock.excluding(host_checks.clone()).await,
                None => Host::default(),
            };
            let (certificate, curl_options) =
                (link.client.verifier.certificate(), link.curl_options.clone());
            hosts.insert(
                origin,
                Host { certificate, curl_options, peer: link.peer.clone(), ..checked },
            );
        }
        hosts
    }

    async fn open(&self, url: &Url, host: url::Host) -> Result<Arc<OriginClient>, FaultKind> {
        let network = self.network;
        let port = url.port_or_known_default().ok_or(FaultKind::NotHttps)?;
        let route = network.routes.route(&host, port);
        let is_loopback = match route.addresses.first() {
            Some(address) => Locality::of_address(*address) == Locality::Loopback,
            None => !route.is_user_chosen && Locality::of_url(url) == Locality::Loopback,
        };
        let mut relay = None;
        let transport = match network.proxies.choose(url, is_loopback)? {
            None => Transport::Direct(self.admit(&route, self.addresses(&route).await?)?),
            Some(proxy) => {
                // The proxy looks names up itself; only an IP literal can be judged here.
                let known = self.admit(&route, route.addresses.clone())?;
                if route.is_user_chosen || route.port != port {
                    let to = known
                        .first()
                        .map_or(format!("{}:{}", route.host, route.port), SocketAddr::to_string);
                    let opened = Relay::open(proxy, to, network.timeout).await?;
                    Transport::Direct(vec![relay.insert(opened).address])
                } else {
                    Transport::Proxied(proxy.into())
                }
            }
        };
        let address = match &transport {
            Transport::Direct(addresses) if relay.is_none() => {
                addresses.iter().map(SocketAddr::ip).min()
            }
            _ => None,
        };
        let peer = address.map_or(host.to_string(), |ip| ip.to_string());
        let pace = self.paces.get(peer.clone(), async { Arc::default() }).await;
        let dialer = Dialer {
            url: url.clone(),
            transport,
            trust: network.trust.clone(),
            timeout: network.timeout,
            relay_fault: relay.as_ref().map(|relay| relay.fault.clone()),
        };
        let queue = network.queues.join(&host.to_string(), &self.target.name());
        let sharing = Sharing::new(self.http2_hint.clone());
        // Plain HTTP is never HTTP/2, and says nothing of the hosts that have TLS.
        let share = |builder| {
            if url.scheme() == "https" { sharing.clone().apply(builder) } else { builder }
        };
        Ok(Arc::new(OriginClient {
            client: dialer.client_with(share)?,
            fallback_client: OnceLock::new(),
            pace,
            peer,
            sharing,
            queue,
            dialer,
            host_checks: OnceLock::new(),
            curl_options: network.proxies.curl_options(url, is_loopback),
            _relay: relay,
        }))
    }

    async fn addresses(&self, route: &Route) -> Result<Vec<IpAddr>, FaultKind> {
        if !route.addresses.is_empty() {
            return Ok(route.addresses.clone());
        }
        let name = route.host.to_string();
        let lookup = async {
            let lookup = (self.network.resolver)(name.clone());
            match Countdown::new(self.network.timeout).run_within(&self.clock, lookup).await {
                None => Err(FaultKind::Dns("timed out".into())),
                Some(Err(error)) if let Some(fault) = shortage(&error) => Err(fault.into()),
                Some(Err(_)) if !open_files::has_room_for(FILES_FOR_LOOKUP) => {
                    Err(MachineFault::OpenFiles(open_files::limit()).into())
                }
                Some(Err(error)) => {
                    let cause =
                        error.to_string().replace("failed to lookup address information: ", "");
                    Err(FaultKind::Dns(cause))
                }
                Some(Ok(found)) if found.is_empty() => {
                    Err(FaultKind::Dns("it has no address".into()))
                }
                Some(Ok(found)) => Ok(found),
            }
        };
        self.lookups.get(name.clone(), lookup).await
    }

    /// Refuses the host if any of its addresses is refused.
    fn admit(
        &self,
        route: &Route,
        mut addresses: Vec<IpAddr>,
    ) -> Result<Vec<SocketAddr>, FaultKind> {
        // If the target's name resolves only to private addresses, the user has chosen them.
        let is_target_host = self.target.url.host().is_some_and(|typed| typed == route.host);
        let may_be_private = is_target_host || self.target.is_test_setup();
        let is_picked_by_user = route.is_user_chosen || may_be_private && self.target_is_private();
        let picked_by = if is_picked_by_user { PickedBy::User } else { PickedBy::Server };
        addresses.iter().try_for_each(|address| self.guard.admit_address(*address, picked_by))?;
        let mut seen = std::collections::HashSet::new();
        addresses.retain(|address| seen.insert(*address));
        let kept = addresses.into_iter().take(limits::ADDRESSES_PER_HOST);
        Ok(kept.map(|address| SocketAddr::new(address, route.port)).collect())
    }

    fn target_is_private(&self) -> bool {
        let lookups = self.lookups.finished();
        let found = lookups.get(self.target.url.host_str().unwrap_or_default());
        let is_private = |address: &IpAddr| Locality::of_address(*address) != Locality::Public;
        matches!(found, Some(Ok(all)) if all.iter().all(is_private))
    }
}
