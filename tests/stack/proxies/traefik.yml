# Traefik without a mistake. As Docker labels, each service is a container.
static:
  global: { checkNewVersion: false, sendAnonymousUsage: false }
  api: { insecure: true, dashboard: false }
  entryPoints:
    websecure: { address: "127.0.0.1:PORT" }
    traefik: { address: "127.0.0.1:API" }
  providers:
    providersThrottleDuration: 1ms
    file: { filename: traefik-dynamic.yml, watch: false }
tls:
  certificates:
    - { certFile: cert.pem, keyFile: key.pem }
http:
  routers:
    site:
      rule: Host(`example.com`) && PathPrefix(`/.well-known/matrix/`)
      tls: {}
      service: synapse
    homeserver:
      rule: Host(`matrix.example.com`)
      tls: {}
      service: synapse
    legacy:
      rule: Host(`matrix.example.com`) && PathRegexp(`^/_matrix/client/(.*)/(login|logout|refresh)`)
      tls: {}
      service: issuer
    issuer:
      rule: Host(`auth.example.com`)
      tls: {}
      service: issuer
  middlewares: {}
  services:
    synapse: { loadBalancer: { servers: [{ url: "http://SYNAPSE" }] } }
    issuer: { loadBalancer: { servers: [{ url: "http://ISSUER" }] } }
