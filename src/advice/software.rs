//! The software whose settings a fix can name.

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Software {
    Synapse,
    Mas,
    Continuwuity,
    Tuwunel,
    Nginx,
    Caddy,
    Traefik,
    Apache,
    Haproxy,
    Cloudflare,
}

impl Software {
    pub const PROXIES: [Self; 6] =
        [Self::Nginx, Self::Caddy, Self::Apache, Self::Haproxy, Self::Traefik, Self::Cloudflare];

    pub fn name(self) -> &'static str {
        match self {
            Self::Synapse => "Synapse",
            Self::Mas => "MAS",
            Self::Continuwuity => "Continuwuity",
            Self::Tuwunel => "Tuwunel",
            Self::Nginx => "nginx",
            Self::Caddy => "Caddy",
            Self::Traefik => "Traefik",
            Self::Apache => "Apache",
            Self::Haproxy => "HAProxy",
            Self::Cloudflare => "Cloudflare",
        }
    }
}
