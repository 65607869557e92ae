//! Builds the network settings from the options.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use crate::base::files;
use crate::logs::RunTag;
use crate::wire::{Network, Proxies, Routes, Trust, system_resolver};
use crate::{Error, Options};

pub fn from_options(options: &Options, timeout: Duration) -> Result<Network, Error> {
    let trust = options.cacert.as_deref().map(|path| {
        let bytes = files::read_bytes(path)?;
        Trust::from_file(&bytes).map_err(|error| error.within(path.display()))
    });
    Ok(Network {
        routes: Routes {
            connect_to: parse_all(&options.connect_to)?,
            resolve: parse_all(&options.resolve)?,
        },
        proxies: Proxies::new(options.proxy.as_deref())?,
        trust: Arc::new(trust.transpose()?.unwrap_or_default()),
        resolver: system_resolver(),
        timeout,
        allow_private: options.allow_private,
        queues: Arc::default(),
        worker: Arc::default(),
        tag: options.reads_logs().then(RunTag::random),
    })
}

fn parse_all<T: FromStr>(entries: &[String]) -> Result<Vec<T>, T::Err> {
    entries.iter().map(|entry| entry.parse()).collect()
}
