"""Synapse without delegated auth, with oidc-provider as its provider."""

from contextlib import contextmanager

import processes
from stack import DIRECT, FOLDER, ISSUER, ISSUER_PORT, proxy

WELL_KNOWN = """default_type application/json; add_header Access-Control-Allow-Origin *;
    return 200 '{"m.homeserver": {"base_url": "https://matrix.example.com"}}';"""


def provider(name, **changes):
    return {
        "idp_id": name,
        "idp_name": name,
        "issuer": ISSUER,
        "client_id": "synapse",
        "client_secret": "s",
        # Given here, or Synapse would look the provider's name up in real DNS.
        "discover": False,
        "skip_verification": True,
        "authorization_endpoint": f"{ISSUER}/authorize",
        "token_endpoint": f"http://127.0.0.1:{ISSUER_PORT}/oauth2/token",
        "jwks_uri": f"http://127.0.0.1:{ISSUER_PORT}/oauth2/keys",
        "client_auth_method": "client_secret_post",
        "allow_existing_users": True,
        "user_mapping_provider": {"config": {"localpart_template": "{{ user.sub }}"}},
    } | changes


@contextmanager
def synapse_with_sso(*names, **settings):
    settings.setdefault("oidc_providers", [provider(name) for name in names])
    with processes.issuer(FOLDER, ISSUER, ISSUER_PORT, DIRECT), processes.synapse(FOLDER, "1.163", DIRECT, settings):
        yield


def behind_nginx(**changes):
    return proxy(DIRECT, login=DIRECT, well_known=WELL_KNOWN, **changes)
