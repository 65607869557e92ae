"""The start of Synapse's own SSO, and its rendezvous for QR login."""

from stack import RealStack, deployment
from undelegated import behind_nginx, synapse_with_sso

NO_OAUTH = ["deployment::oauth-offered"]


class Pages(RealStack):
    def test_synapses_own_sso(self):
        for names in (["one"], ["one", "two"]):
            with self.subTest(names), synapse_with_sso(*names):
                with behind_nginx():
                    self.assert_passes(self.expect("--register", fails=NO_OAUTH), "sso-redirect::starts-login")
                broken = [*NO_OAUTH, "sso-redirect::starts-login"]
                with behind_nginx(homeserver_paths="^/(_matrix|_synapse/client/pick_idp)"):
                    self.expect("--register", fails=broken, says=["Route /_synapse/client/oidc/callback"])
                with behind_nginx(forwarded_proto="http"):
                    self.expect("--register", fails=broken, says=["loop", "X-Forwarded-Proto"])
                    self.expect(fails=NO_OAUTH, warns=["sso-redirect::status"], says=["X-Forwarded-Proto"])

    def test_a_wrong_public_baseurl(self):
        for url in ("https://example.com/", "http://localhost:8008/"):
            with self.subTest(url), synapse_with_sso("one", public_baseurl=url), behind_nginx():
                self.expect("--register", fails=[*NO_OAUTH, "sso-redirect::starts-login"], says=["public_baseurl"])

    def test_the_login_page_and_the_rendezvous_work(self):
        with deployment():
            run = self.expect("--register", "--strict")
        self.assert_passes(run, "authorization::login-page", "sso-redirect::starts-login", "rendezvous::qr-login")
        self.assertNotIn("left_behind", run)

    def test_nginx_compresses_the_rendezvous(self):
        with deployment(everywhere="gzip on; gzip_types text/plain;"):
            run = self.expect("--register", fails=["rendezvous::qr-login"], says=["ETag", "gzip off"])
        self.assertNotIn("left_behind", run)
