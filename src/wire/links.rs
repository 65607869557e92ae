//! One run's connections: each origin is routed, looked up and guarded once, then reused.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep_until, timeout};
use url::Url;

use super::dialer::{Dialer, HttpClient, Transport};
use super::guard::{Guard, PickedBy};
use super::network::Network;
use super::pace::Pace;
use super::proxy::Relay;
use super::route::Route;
use super::sharing::{Hint, Sharing};
use super::survey::survey;
use crate::base::address::Locality;
use crate::base::memo::Memo;
use crate::base::{limits, urls};
use crate::evidence::{AddressAnswer, FaultKind, Host};
use crate::target::Target;

pub struct Links<'a> {
    pub network: &'a Network,
    /// Some request has had a 2xx.
    pub has_worked: AtomicBool,
    target: &'a Target,
    guard: Guard,
    hint: Hint,
    /// A name is looked up once, so a second answer cannot lead somewhere that was not checked.
    lookups: Memo<String, Result<Vec<IpAddr>, FaultKind>>,
    links: Memo<String, Result<Arc<Link>, FaultKind>>,
    /// Hosts at one address are behind one proxy, and so under one limit.
    paces: Memo<String, Arc<Pace>>,
}

pub struct Link {
    pub line: HttpClient,
    pub slots: Arc<Semaphore>,
    pub sharing: Arc<Sharing>,
    pub pace: Arc<Pace>,
    dialer: Dialer,
    survey: OnceLock<Shared<BoxFuture<'static, Host>>>,
    curl_options: Vec<String>,
    _relay: Option<Relay>,
}

impl Link {
    /// Starts the survey in the background, once. It holds up no request.
    pub fn start_survey(&self) {
        self.survey.get_or_init(|| {
            let (dialer, slots) = (self.dialer.clone(), self.slots.clone());
            let task = tokio::spawn(async move { survey(&dialer, &slots).await });
            task.map(Result::unwrap_or_default).boxed().shared()
        });
    }

    /// A line for one request, which no other can disturb.
    pub fn private_client(&self) -> Result<HttpClient, FaultKind> {
        self.dialer.line()
    }

    /// A line to just the addresses that answer, so that one bad address hides nothing else.
    pub async fn client_for_working_addresses(&self) -> Option<HttpClient> {
        let Transport::Direct(all) = &self.dialer.transport else { return None };
        if all.len() < 2 {
            return None;
        }
        let answers = self.survey.get()?.clone().await.addresses;
        let answered = all
            .iter()
            .zip(answers)
            .filter(|(_, (_, answer))| matches!(answer, AddressAnswer::Status(_)));
        let working: Vec<_> = answered.map(|(address, _)| *address).collect();
        (!working.is_empty()).then(|| self.dialer.to(working).line().ok())?
    }
}

impl<'a> Links<'a> {
    pub fn new(network: &'a Network, target: &'a Target) -> Self {
        let guard = Guard::new(target, network.allow_private);
        Self {
            network,
            target,
            guard,
            hint: Hint::default(),
            has_worked: AtomicBool::default(),
            lookups: Memo::new(),
            links: Memo::new(),
            paces: Memo::new(),
        }
    }

    pub async fn to(&self, url: &Url) -> Result<Arc<Link>, FaultKind> {
        let host = self.admitted_host(url)?;
        self.links.get(urls::origin(url), Box::pin(self.open(url, host))).await
    }

    /// The URL's host, if by its text the guard lets a server lead there.
    pub fn admitted_host(&self, url: &Url) -> Result<url::Host, FaultKind> {
        let host = url.host().ok_or(FaultKind::NotHttps)?.to_owned();
        self.guard.admit_url(url, self.network.routes.names(&host)).map(|()| host)
    }

    /// How long the run has held back for rate limits, which does not count against its time.
    pub fn time_held_back(&self) -> Duration {
        self.paces.finished().values().map(|pace| pace.time_held_back()).sum()
    }

    /// Sleeps until `deadline`, and for as long again as the run holds back.
    pub async fn sleep_until_deadline(&self, deadline: Instant) {
        sleep_until(deadline).await;
        while Instant::now() < deadline + self.time_held_back() {
            sleep_until(deadline + self.time_held_back()).await;
        }
    }

    /// Whether requests to some host are spaced out for its rate limit.
    pub fn is_slowed(&self) -> bool {
        self.paces.finished().values().any(|pace| pace.is_slowed())
    }

    /// What is known of each origin, once the surveys are in.
    pub async fn hosts(&self) -> BTreeMap<String, Host> {
        let mut hosts = BTreeMap::new();
        for (origin, link) in self.links.finished() {
            let Ok(link) = link else { continue };
            let surveyed = match link.survey.get() {
                Some(survey) => survey.clone().await,
                None => Host::default(),
            };
            let (certificate, curl_options) =
                (link.line.verifier.certificate(), link.curl_options.clone());
            hosts.insert(origin, Host { certificate, curl_options, ..surveyed });
        }
        hosts
    }

    async fn open(&self, url: &Url, host: url::Host) -> Result<Arc<Link>, FaultKind> {
        let network = self.network;
        let port = url.port_or_known_default().ok_or(FaultKind::NotHttps)?;
        let route = network.routes.route(&host, port);
        let is_loopback = match route.addresses.first() {
            Some(address) => Locality::of_address(*address) == Locality::Loopback,
            None => !route.is_chosen && Locality::of_url(url) == Locality::Loopback,
        };
        let mut relay = None;
        let transport = match network.proxies.choose(url, is_loopback) {
            None => Transport::Direct(self.admit(&route, self.addresses(&route).await?)?),
            Some(proxy) => {
                // The proxy looks names up itself; only a literal can be judged here.
                let known = self.admit(&route, route.addresses.clone())?;
                if route.is_chosen || route.port != port {
                    let to = known
                        .first()
                        .map_or(format!("{}:{}", route.host, route.port), SocketAddr::to_string);
                    let opened = timeout(network.timeout, Relay::open(&proxy, &to)).await;
                    let opened = opened.map_err(|_| FaultKind::Proxy("timed out".into()))??;
                    Transport::Direct(vec![relay.insert(opened).address])
                } else {
                    Transport::Proxied(proxy.into())
                }
            }
        };
        let address = match &transport {
            Transport::Direct(addresses) => {
                addresses.iter().map(SocketAddr::ip).min().filter(|_| relay.is_none())
            }
            Transport::Proxied(_) => None,
        };
        let pace = self
            .paces
            .get(address.map_or(host.to_string(), |own| own.to_string()), async { Arc::default() })
            .await;
        let dialer = Dialer {
            url: url.clone(),
            transport,
            trust: network.trust.clone(),
            timeout: network.timeout,
        };
        let slots = network.slots.of(&host.to_string());
        let sharing = Sharing::new(self.hint.clone());
        // Plain HTTP is never HTTP/2, and says nothing of the hosts that have TLS.
        let share = |builder| {
            if url.scheme() == "https" { sharing.clone().apply(builder) } else { builder }
        };
        Ok(Arc::new(Link {
            line: dialer.client_with(share)?,
            pace,
            sharing,
            slots,
            dialer,
            survey: OnceLock::new(),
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
            match timeout(self.network.timeout, (self.network.resolver)(name.clone())).await {
                Err(_) => Err(FaultKind::Dns("timed out".into())),
                Ok(Err(error)) => {
                    let cause =
                        error.to_string().replace("failed to lookup address information: ", "");
                    Err(FaultKind::Dns(cause))
                }
                Ok(Ok(found)) if found.is_empty() => {
                    Err(FaultKind::Dns("it has no address".into()))
                }
                Ok(Ok(found)) => Ok(found),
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
        // A typed name that only leads inside the user's own network is the user's choice.
        let is_typed = self.target.url.host().is_some_and(|typed| typed == route.host);
        let may_be_inside = is_typed || self.target.is_test_setup();
        let is_users = route.is_chosen || may_be_inside && self.target_is_inside();
        let picked_by = if is_users { PickedBy::User } else { PickedBy::Server };
        addresses.iter().try_for_each(|address| self.guard.admit_address(*address, picked_by))?;
        let mut seen = std::collections::HashSet::new();
        addresses.retain(|address| seen.insert(*address));
        let kept = addresses.into_iter().take(limits::ADDRESSES_PER_HOST);
        Ok(kept.map(|address| SocketAddr::new(address, route.port)).collect())
    }

    fn target_is_inside(&self) -> bool {
        let lookups = self.lookups.finished();
        let found = lookups.get(self.target.url.host_str().unwrap_or_default());
        let is_inside = |address: &IpAddr| Locality::of_address(*address) != Locality::Public;
        matches!(found, Some(Ok(all)) if all.iter().all(is_inside))
    }
}
