"""Discovery and registration, working and misconfigured."""

import json

import processes
from stack import (
    BINARY,
    BOTH,
    CADDY,
    CURRENT,
    DIRECT,
    FOLDER,
    ISSUER,
    ISSUER_PORT,
    LEGACY,
    OLD,
    RealStack,
    check,
    delegated_to,
    deployment,
    execute,
    proxy,
    stored_by_issuer,
)


def with_oauth(run):
    return [client for client in run["clients"] if client["id"] not in ("cinny", "matrix-nio")]


class Discovery(RealStack):
    def test_synapse_1_163_works_and_a_default_run_creates_nothing(self):
        with deployment():
            run = self.expect()
            self.assertEqual(stored_by_issuer(), [])
        self.assertEqual(run["profile"], "matrix")
        self.assertEqual([client["id"] for client in with_oauth(run) if not client["oauth"]], ["js-sdk-34"])

    def test_register_reaches_the_login_page(self):
        with deployment():
            run = self.expect("--register")
            stored = stored_by_issuer()
        login = next(sent for sent in run["exchanges"] if sent["purpose"] == "authorization as Element Web")
        page = login["responses"][-1]
        self.assertEqual((page["status"], page["body"]), (200, ['(an HTML page titled "Sign-in")']))
        created = [f"Client:{client['client_id']}" for client in run["created"]]
        self.assertCountEqual(created, [key for key in stored if key.startswith("Client:")])
        secrets = [key.split(":")[1] for key in stored if key.startswith(("RegistrationAccessToken:", "DeviceCode:"))]
        self.assertEqual(len(secrets), len(created) + 1)
        self.assertEqual([secret for secret in secrets if secret in json.dumps(run)], [])

    def test_synapse_1_110_works_under_the_draft(self):
        with deployment(OLD):
            run = self.expect("--register", warns=["deployment::released-api", "versions::sliding-sync"])
        self.assertEqual(run["profile"], "auth-issuer")
        self.assertEqual([c["id"] for c in run["clients"] if c["oauth"]], ["js-sdk-41", "js-sdk-38", "js-sdk-34"])

    def test_issuers_that_differ_by_a_slash(self):
        with deployment(OLD, issuer=ISSUER + "/"):
            self.expect(
                fails=["openid-configuration::issuer-match", "oauth-authorization-server::issuer-match"],
                warns=["deployment::released-api", "versions::sliding-sync"],
                says=["trailing slash", "experimental_features.msc3861.issuer"],
            )

    def test_synapse_without_oauth(self):
        with proxy(LEGACY, login=LEGACY):
            self.expect(fails=["deployment::oauth-offered"], says=["matrix_authentication_service"])

    def test_nginx_repeats_the_cors_header(self):
        with deployment(homeserver_extra="add_header Access-Control-Allow-Origin *;"):
            self.expect(
                fails=[f"{name}::{rule}" for name in ("versions", "login", *BOTH) for rule in ("cors", "preflight")]
                + ["whoami::preflight", "sync::preflight"],
                says=["repeats", "proxy_hide_header"],
            )

    def test_a_static_well_known_without_headers(self):
        with deployment(well_known="""return 200 '{"m.homeserver": {"base_url": "https://matrix.example.com"}}';"""):
            self.expect(
                fails=["well-known::cors"], warns=["well-known::content-type"], says=["add_header", "default_type"]
            )

    def test_a_forbidden_well_known(self):
        with deployment(well_known="deny all;"):
            self.expect(fails=["well-known::status"], says=["403"])

    def test_nginx_forwards_only_the_issuers_documents(self):
        dead = (
            "jwks",
            "registration",
            "authorization",
            "token",
            "revocation",
            "device-authorization",
            "account-management",
        )
        with deployment(issuer_paths="/.well-known/"):
            self.expect(fails=[f"{name}::status" for name in dead], says=["proxy_pass"])

    def test_nginx_offers_only_tls_1_3(self):
        with deployment(tls_versions="TLSv1.3"):
            hosts = ("well-known", "versions", "openid-configuration")
            self.expect(warns=[f"{name}::tls-versions" for name in hosts], says=["ssl_protocols"])

    def test_login_is_not_routed_to_the_issuer(self):
        with deployment(login=CURRENT):
            self.expect(warns=["login::status"], says=["login|logout|refresh"])

    def test_the_proxy_strips_the_authorization_header(self):
        with deployment(everywhere='proxy_set_header Authorization "";'):
            run = self.expect(
                fails=["whoami::status"], warns=["logout::status"], says=["strips the Authorization header"]
            )
        self.assertEqual({client["login"] for client in with_oauth(run)}, {False})

    def test_caddy_forwards_only_the_issuers_endpoints_and_documents(self):
        site = f"@api path /oauth2/* /.well-known/*\nreverse_proxy @api 127.0.0.1:{ISSUER_PORT}"
        with deployment(), processes.caddy(FOLDER, CADDY, {"auth.example.com": site}):
            run = self.expect(
                f"--connect-to=auth.example.com::127.0.0.1:{CADDY}",
                fails=["authorization::status", "account-management::status"],
                says=["empty", "Caddy: "],
            )
        self.assertEqual({client["login"] for client in with_oauth(run)}, {False})

    def test_only_login_itself_is_routed_to_the_issuer(self):
        with deployment(legacy_paths="^/_matrix/client/(.*)/login$"):
            self.expect(fails=["sso-redirect::status"], warns=["logout::status"], says=["/logout", "/refresh"])

    def test_tls_that_only_this_program_lacks(self):
        processes.make_certificate(FOLDER / "p521", "P-521")
        cbc = {"tls_versions": "TLSv1.2", "ciphers": "ECDHE-ECDSA-AES128-SHA"}
        for changes in (cbc, {"certificate": "p521"}, {"certificate": "p521", "tls_versions": "TLSv1.2"}):
            with self.subTest(changes), proxy(**changes):
                cacert = changes.get("certificate", ".") + "/cert.pem"
                run = json.loads(check("example.com", "--format", "json", "--cacert", cacert).stdout)["runs"][0]
                (finding,) = [result for result in run["results"] if "fix" in result]
                self.assertIn("this check does not support", finding["message"])
                self.assertEqual({client["oauth"] for client in with_oauth(run)}, {None})
                self.assertIn("m.homeserver", execute("sh", "-c", finding["curl"]).stdout)

    def test_no_cors_on_registration(self):
        with deployment(faults=["no-registration-cors"]):
            run = self.expect("--register", fails=["registration::cors", "registration::preflight"])
        self.assertEqual(
            [c["id"] for c in run["clients"] if c["oauth"]],
            ["rust-sdk-0.19", "rust-sdk-0.18", "dart-sdk-10", "mautrix-go-0.30"],
        )

    def test_any_redirect_uri_can_be_registered(self):
        with deployment(faults=["no-redirect-rules"]):
            self.expect("--register", fails=["registration::rejects-invalid"], says=["another host"])

    def test_internal_urls_behind_the_proxy(self):
        with deployment(DIRECT), processes.synapse(FOLDER, "1.163", DIRECT, delegated_to(ISSUER_PORT)):
            self.expect(
                fails=[f"{name}::{rule}" for name in BOTH for rule in ("https", "public-urls")],
                warns=["openid-configuration::agreement", "oauth-authorization-server::agreement"],
                says=[f"http://127.0.0.1:{ISSUER_PORT}", "request's host"],
            )

    def test_a_stopped_issuer_behind_cached_metadata(self):
        with deployment():
            self.expect()
        dead = ("openid-configuration", "oauth-authorization-server", "jwks", "registration", "authorization", "token",
                "revocation", "device-authorization", "account-management", "login", "whoami")  # fmt: skip
        with proxy():
            run = self.expect(fails=[f"{name}::status" for name in dead], says=["503", "proxy cannot reach"])
        self.assertIn("auth-metadata::schema", [r["id"] for r in run["results"] if r["outcome"] == "pass"])

    def test_an_operator_shares_a_report(self):
        with deployment(faults=["no-registration-cors"]):
            ran = check("@alice:example.com", "--anonymize", "--format", "markdown", "--report", "html=report.html")
        for shared in (ran.stdout, (FOLDER / "report.html").read_text()):
            self.assertIn("registration::cors", shared)
            self.assertNotRegex(shared, r"example\.com|alice|127\.0\.0\.1")

    def test_a_pipeline_adopts_a_baseline(self):
        with deployment(login=CURRENT):
            self.assertEqual(check("example.com", "--strict", "--write-baseline", "baseline.toml").returncode, 1)
            gate = ("example.com", "--strict", "--wait", "1", "--baseline", "baseline.toml", "--report", "junit=r.xml")
            self.assertEqual(check(*gate).returncode, 0)
        with deployment(faults=["no-registration-cors"]):
            ran = check(*gate)
        self.assertEqual(ran.returncode, 1)
        self.assertIn("login::status for example.com no longer matches", ran.stdout)
        self.assertIn('failures="2"', (FOLDER / "r.xml").read_text())

    def test_an_implementer_runs_the_command_and_the_examples_on_localhost(self):
        url = f"http://127.0.0.1:{DIRECT}"
        settings = delegated_to(ISSUER_PORT) | {"public_baseurl": url}
        cargo = (
            "cargo",
            "run",
            "--quiet",
            "--locked",
            "--manifest-path",
            str(processes.HERE / "../../Cargo.toml"),
            "--example",
        )
        with (
            processes.issuer(FOLDER, f"http://127.0.0.1:{ISSUER_PORT}", ISSUER_PORT, DIRECT),
            processes.synapse(FOLDER, "1.163", DIRECT, settings),
        ):
            for ran, says in (
                (execute(BINARY, url, "--register"), "\nPASS  "),
                (execute(*cargo, "check", "--", url), f"{url} passed"),
                (execute(*cargo, "trials", "--", "starts-login", HOMESERVER=url), "2 passed; 0 failed"),
            ):
                self.assertEqual(ran.returncode, 0, ran.stdout + ran.stderr)
                self.assertIn(says, ran.stdout)
