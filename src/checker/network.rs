//! Builds the network settings from the options.

use std::str::FromStr;
use std::time::Duration;

use super::shared::Shared;
use crate::logs::RunTag;
use crate::wire::{Network, Proxies, Routes, system_resolver};
use crate::{Error, Options};

pub fn from_options(
    options: &Options,
    timeout: Duration,
    shared: &mut Shared,
) -> Result<Network, Error> {
    Ok(Network {
        routes: Routes {
            connect_to: parse_all(&options.connect_to)?,
            resolve: parse_all(&options.resolve)?,
        },
        proxies: Proxies::new(options.proxy.as_deref())?,
        trust: shared.trust(options)?,
        resolver: system_resolver(),
        timeout,
        allow_private: options.allow_private,
        queues: shared.queues.clone(),
        worker: shared.worker.clone(),
        tag: options.reads_logs().then(RunTag::random),
    })
}

fn parse_all<T: FromStr>(entries: &[String]) -> Result<Vec<T>, T::Err> {
    entries.iter().map(|entry| entry.parse()).collect()
}
