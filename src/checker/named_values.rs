//! Parses the options whose value is the name of a resource, an app or a proxy.

use crate::Error;
use crate::advice::Software;
use crate::base::text::quote;
use crate::clients::{self, Model};
use crate::resources::Resource;

pub fn parse_resource(name: &str) -> Result<Resource, Error> {
    let known = Resource::ALL.into_iter().filter(|resource| resource.is_requested());
    let found = known.clone().find(|resource| resource.name() == name);
    found
        .ok_or_else(|| unknown_value("--require", name, known.map(|resource| resource.to_string())))
}

pub fn parse_client(name: &str) -> Result<&'static str, Error> {
    let ids = clients::MODELS.iter().map(|model| model.id.to_owned());
    let known = clients::current()
        .map(Model::slug)
        .filter(|slug| ids.clone().all(|id| id != *slug))
        .chain(ids.clone());
    Model::named(name)
        .map(|model| model.id)
        .ok_or_else(|| unknown_value("--require-client", name, known))
}

pub fn parse_proxy(name: &str) -> Result<Software, Error> {
    let known = Software::PROXIES.into_iter();
    let found = known.clone().find(|proxy| proxy.name().eq_ignore_ascii_case(name.trim()));
    found.ok_or_else(|| {
        unknown_value("--behind", name, known.map(|proxy| proxy.name().to_lowercase()))
    })
}

fn unknown_value(option: &str, name: &str, known: impl Iterator<Item = String>) -> Error {
    let known = known.collect::<Vec<_>>().join(", ");
    Error::new(format!("{option} {}: expected one of {known}", quote(name)))
}
