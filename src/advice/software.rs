//! The software whose settings a fix can name.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Software {
    Synapse,
    Mas,
    Nginx,
    Caddy,
    Traefik,
    Apache,
    Cloudflare,
}

impl Software {
    pub fn name(self) -> &'static str {
        match self {
            Self::Synapse => "Synapse",
            Self::Mas => "MAS",
            Self::Nginx => "nginx",
            Self::Caddy => "Caddy",
            Self::Traefik => "Traefik",
            Self::Apache => "Apache",
            Self::Cloudflare => "Cloudflare",
        }
    }
}
