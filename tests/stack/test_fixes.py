"""Every fix that gives lines for a proxy cures its finding in the real proxy."""

import itertools
import json
import re
import textwrap
import tomllib
from pathlib import Path

import processes
import traefik
from stack import CURRENT, FOLDER, ISSUER_PORT, RealStack, check, deployment

HERE = Path(__file__).resolve().parent
ADVICE_FOLDER = HERE.parent.parent / "advice"
ADVICE = tomllib.loads((ADVICE_FOLDER / "proxies.toml").read_text())
PROOFS = tomllib.loads((HERE / "proofs.toml").read_text())["proof"]
PORT, CLOSED = processes.reserve_port(), processes.reserve_port()
ADDRESSES = {"synapse": f"127.0.0.1:{CURRENT}", "issuer": f"127.0.0.1:{ISSUER_PORT}", "closed": f"127.0.0.1:{CLOSED}"}
SLOT = re.compile(r"(?m)^ *@(\w+):(.*)$")


def configuration(proxy, contents, edit=lambda _slot, lines: lines):
    def fill(slot):
        lines = [line.strip() for line in contents.get(slot[1], slot[2]).split(" | ")]
        return SLOT.sub(fill, "\n".join(edit(slot[1], lines)))

    return SLOT.sub(fill, (HERE / f"proxies/{proxy}.conf").read_text())


def filled(text, more=None):
    for name, value in {"port": str(PORT), **ADDRESSES, **(more or {})}.items():
        text = re.sub(rf"\b{name.upper()}\b", value, text)
    return text


def checked(proof):
    """The findings for example.com, through the proxy that is running."""
    options = [filled(option) for option in proof.get("options", [])]
    # These pass on the Server header of what is behind them.
    options += [f"--behind={proof['proxy']}"] if proof["proxy"] in ("apache", "haproxy", "traefik") else []
    ran = check("example.com", "--format=json", *options, f"--connect-to=::127.0.0.1:{PORT}")
    return {result["id"]: result for result in json.loads(ran.stdout)["runs"][0]["results"] if "fix" in result}


def findings(proof, text):
    with processes.proxy_with(FOLDER, proof["proxy"], PORT, filled(text)):
        return checked(proof)


def applied(proof, words, printed):
    service = proof.get("service", "")
    printed = printed.replace("ADDRESS", service.upper()).replace("BACKEND", service)
    lines = [line.strip() for line in printed.replace("HOMESERVER_URL", "https://matrix.example.com").splitlines()]

    def edit(slot, old):
        if slot != proof["into"]:
            return old
        if words.startswith("remove"):
            return [line for line in old if not line.startswith(tuple(lines))]
        return lines if "in place of" in words else lines + old

    text = configuration(proof["proxy"], proof.get("mistake", {}), edit)
    return text.replace(*proof["by_hand"]) if "by_hand" in proof else text


def traefik_settings(proof):
    settings = traefik.merged(traefik.parsed((HERE / "proxies/traefik.yml").read_text()), proof.get("mistake", {}))
    for router in proof.get("without", []):
        del settings["http"]["routers"][router]
    return json.loads(filled(json.dumps(settings), {"api": str(traefik.API)}))


def traefik_findings(proof, form):
    with traefik.running(FOLDER, PORT, form):
        return checked(proof)


def traefik_applied(proof, form, words, lines):
    """Does what the words say, and no more."""
    service = proof["service"]
    names = {"NAME": "added", "ENTRYPOINT": "websecure", "SERVICE": service, "ADDRESS": ADDRESSES[service]}
    names |= {"PORT": ADDRESSES[service].split(":")[1], **proof.get("names", {})}
    for name, value in names.items():
        if re.search(rf"\b{name}\b", words):
            lines = re.sub(rf"(?<=[\s.=`/\[]){name}\b", value, lines)
    if "replace each space between them with |" in words:
        lines = lines.replace("* /", "*|/")
    if "by_hand" in proof:
        lines = lines.replace(*map(filled, proof["by_hand"]))
    if "replaces" in proof:
        proof = proof | {"without": [proof["replaces"]]}
    cured = form(traefik_settings(proof))
    if "remove this" in words:
        cured.remove(lines, service)
    else:
        cured.paste(words, lines, service)
    if middleware := re.search(r"Put (\S+) first", words):
        cured.put_first(middleware[1], names["ROUTER"], service)
    return cured


def entries_with_lines(proxies):
    return {
        (topic, entry["software"], entry["words"])
        for topic, entries in ADVICE.items()
        for entry in entries
        if "lines" in entry and entry["software"] in proxies
    }


class Fixes(RealStack):
    @classmethod
    def setUpClass(cls):
        (FOLDER / "www/.well-known/matrix").mkdir(parents=True, exist_ok=True)
        document = {"m.homeserver": {"base_url": "https://matrix.example.com"}}
        (FOLDER / "www/.well-known/matrix/client").write_text(json.dumps(document))
        (FOLDER / "www/error.html").write_text("<!doctype html><title>Sorry</title>")
        (FOLDER / "both.pem").write_text((FOLDER / "cert.pem").read_text() + (FOLDER / "key.pem").read_text())
        FOLDER.chmod(0o755)

    def test_without_a_mistake_each_proxy_is_clean(self):
        with deployment():
            for proxy in processes.PROXY_PACKAGES:
                with self.subTest(proxy):
                    self.assertEqual(findings({"proxy": proxy}, configuration(proxy, {})), {})

    def test_a_busy_apache_is_clean(self):
        """A process whose workers are all busy closes its idle connections, often just as one is reused."""
        few_workers = "ThreadsPerChild 4 | StartServers 16 | MaxRequestWorkers 64 | MaxSpareThreads 100"
        text = configuration("apache", {"global": few_workers})
        with deployment():
            self.assertEqual([findings({"proxy": "apache"}, text) for _ in range(5)], [{}] * 5)

    def test_without_a_mistake_traefik_is_clean(self):
        """That includes compression, for which Traefik's fix has no lines."""
        mistake = {"routers": {"homeserver": {"middlewares": ["small"]}}}
        mistake["middlewares"] = {"small": {"compress": {"minResponseBodyBytes": 1}}}
        proof = {"proxy": "traefik", "mistake": {"http": mistake}, "options": ["--register"]}
        with deployment():
            for form in traefik.FORMS:
                with self.subTest(form.label):
                    self.assertEqual(traefik_findings(proof, form(traefik_settings(proof))), {})

    def test_every_fix_is_proved(self):
        proxies = {entry["software"] for entries in ADVICE.values() for entry in entries}
        self.prove_all(proxies - {"traefik"}, self.prove)

    def test_every_fix_for_traefik_is_proved(self):
        self.prove_all({"traefik"}, self.prove_for_traefik)

    def test_traefik_takes_the_lines_for_several_paths(self):
        """Repeats the lines as the report does, since no mistake in this stack breaks two prefixes of a host."""
        prefixes = ["/.well-known/openid-configuration", "/_matrix/", "/_synapse/client/"]
        proof = {"proxy": "traefik", "service": "synapse", "without": ["homeserver"], "options": ["--register"]}
        proof["mistake"] = {"http": {"routers": {"legacy": {"priority": 2000}}}}
        with deployment():
            for topic, form in itertools.product(["route", "portal"], traefik.FORMS):
                with self.subTest(f"{topic} {form.label}"):
                    entry = next(own for own in ADVICE[topic] if own["words"].startswith(form.label))
                    block = entry["lines"].replace("{host}", "matrix.example.com")
                    block = block.replace("{prefixes}", "|".join(prefixes))
                    lines = "".join(sorted({block.replace("{prefix}", prefix) for prefix in prefixes}))
                    self.assertEqual(traefik_findings(proof, traefik_applied(proof, form, entry["words"], lines)), {})

    def prove_all(self, proxies, prove):
        proved = set()

        def fault(proof):
            return proof.get("issuer_fault", "")

        chosen = [proof for proof in PROOFS if proof["proxy"] in proxies]
        for name, proofs in itertools.groupby(sorted(chosen, key=fault), fault):
            with deployment(faults=[name]):
                for proof in proofs:
                    with self.subTest(f"{proof['topic']} {proof['proxy']} {proof.get('mistake', name)}"):
                        proved |= {(proof["topic"], proof["proxy"], words) for words in prove(proof)}
        self.assertEqual(proved ^ entries_with_lines(proxies), set())

    def prove(self, proof):
        before = findings(proof, configuration(proof["proxy"], proof.get("mistake", {})))
        words, lines = self.printed(proof, before, proof.get("label", ""))
        self.assert_cured(proof, before, findings(proof, applied(proof, words, lines)))
        yield words

    def prove_for_traefik(self, proof):
        for form in traefik.FORMS:
            before = traefik_findings(proof, form(traefik_settings(proof)))
            words, lines = self.printed(proof, before, form.label)
            self.assert_cured(proof, before, traefik_findings(proof, traefik_applied(proof, form, words, lines)))
            yield words

    def printed(self, proof, before, label):
        """The words and the lines that the finding, or a candidate of it, has for the proof's topic."""
        self.assertIn(proof["finds"], list(before))
        finding = before[proof["finds"]]
        self.assertIn(proof.get("says", ""), json.dumps(finding))
        fixes = "\n".join(own["fix"] for own in [finding, *finding.get("candidates", [])])
        for words, lines in re.findall(rf"(?mi)^{proof['proxy']}: ({label}.*)\n((?:    .*\n?)+)", fixes):
            if (proof["topic"], proof["proxy"], words) in entries_with_lines({proof["proxy"]}):
                return words, textwrap.dedent(lines)
        self.fail(f"No lines for {proof['topic']} in {json.dumps(finding, indent=2)}")

    def assert_cured(self, proof, before, after):
        left = {name: own["message"] for name, own in after.items() if name == proof["finds"] or name not in before}
        self.assertEqual(left, {})

    def test_no_other_file_has_a_fix_for_a_proxy(self):
        servers = tomllib.loads((ADVICE_FOLDER / "servers.toml").read_text())
        named = {entry["software"] for entries in servers.values() for entry in entries}
        self.assertEqual(named & {*processes.PROXY_PACKAGES, "traefik"}, set())

    def candidates_behind_traefik(self, mistake, result):
        """Without --behind, as for an operator who has not named the proxy."""
        with deployment():
            finding = traefik_findings({"proxy": None}, traefik.InLabels(traefik_settings(mistake)))[result]
        return [candidate["id"] for candidate in finding.get("candidates", [])]

    def test_traefik_without_a_router_for_the_homeserver(self):
        candidates = self.candidates_behind_traefik({"without": ["homeserver", "legacy"]}, "versions::status")
        self.assertIn("traefik-has-no-router", candidates)

    def test_traefik_before_a_stopped_service(self):
        stopped = {"services": {"issuer": {"loadBalancer": {"servers": [{"url": "http://CLOSED"}]}}}}
        candidates = self.candidates_behind_traefik({"mistake": {"http": stopped}}, "openid-configuration::status")
        self.assertIn("proxy-cannot-reach-service", candidates)
