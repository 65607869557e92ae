"""Every fix that gives lines for nginx, Caddy, Apache or HAProxy cures its finding in the real proxy."""

import itertools
import json
import re
import tomllib
from pathlib import Path

import processes
from stack import CURRENT, FOLDER, ISSUER_PORT, RealStack, check, deployment

HERE = Path(__file__).resolve().parent
SOURCE = HERE.parent.parent / "src"
PROOFS = tomllib.loads((HERE / "proofs.toml").read_text())["proof"]
PORT, CLOSED = processes.reserve_port(), processes.reserve_port()
ADDRESSES = {"synapse": f"127.0.0.1:{CURRENT}", "issuer": f"127.0.0.1:{ISSUER_PORT}", "closed": f"127.0.0.1:{CLOSED}"}
SLOT = re.compile(r"(?m)^ *@(\w+):(.*)$")
FOR_PROXY = re.compile(r"\(\s*(Nginx|Caddy|Apache|Haproxy),\s*(?:r#)?\"([^\n]*)")


def configuration(proxy, contents, edit=lambda _slot, lines: lines):
    def fill(slot):
        lines = [line.strip() for line in contents.get(slot[1], slot[2]).split(" | ")]
        return SLOT.sub(fill, "\n".join(edit(slot[1], lines)))

    return SLOT.sub(fill, (HERE / f"proxies/{proxy}.conf").read_text())


def findings(proof, text):
    """Runs the proxy with this configuration, and checks example.com through it."""
    for name, value in {"port": str(PORT), **ADDRESSES}.items():
        text = re.sub(rf"\b{name.upper()}\b", value, text)
    options = [option.replace("PORT", str(PORT)) for option in proof.get("options", [])]
    # These two pass on the Server header of what is behind them.
    options += [f"--behind={proof['proxy']}"] if proof["proxy"] in ("apache", "haproxy") else []
    with processes.proxy_with(FOLDER, proof["proxy"], PORT, text):
        ran = check("example.com", "--format=json", *options, f"--connect-to=::127.0.0.1:{PORT}")
    return {result["id"]: result for result in json.loads(ran.stdout)["runs"][0]["results"] if "fix" in result}


def printed(proof, fix):
    """The words and the lines that the fix has for the proof's proxy."""
    start = f"{proof['proxy']}: {proof.get('label', '')}"
    (words, lines) = re.search(rf"(?mi)^({start}.*)\n((?:    .*\n?)+)", fix).groups()
    service = proof.get("service", "")
    lines = lines.replace("ADDRESS", service.upper()).replace("BACKEND", service)
    lines = lines.replace("HOMESERVER_URL", "https://matrix.example.com")
    return words, [line.strip() for line in lines.splitlines()]


def applied(proof, words, lines):
    def edit(slot, old):
        if slot != proof["into"]:
            return old
        if ": remove" in words:
            return [line for line in old if not line.startswith(tuple(lines))]
        return lines if "in place of" in words else lines + old

    text = configuration(proof["proxy"], proof.get("mistake", {}), edit)
    return text.replace(*proof["by_hand"]) if "by_hand" in proof else text


def fixes_in_source():
    """The words of each proxy's fix, by the name of its constant."""
    constants = re.split(r"pub const (\w+):", (SOURCE / "advice/proxies.rs").read_text())[1:]
    pairs = zip(constants[::2], constants[1::2], strict=True)
    return {(name, proxy.lower(), words) for name, text in pairs for proxy, words in FOR_PROXY.findall(text)}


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

    def test_every_fix_is_proved(self):
        proved = set()

        def fault(proof):
            return proof.get("issuer_fault", "")

        for name, proofs in itertools.groupby(sorted(PROOFS, key=fault), fault):
            with deployment(faults=[name]):
                for proof in proofs:
                    with self.subTest(f"{proof['setting']} {proof['proxy']} {proof.get('mistake', name)}"):
                        proved.add((proof["setting"], proof["proxy"], self.prove(proof)))
        self.assertEqual(proved ^ fixes_in_source(), set())

    def prove(self, proof):
        before = findings(proof, configuration(proof["proxy"], proof.get("mistake", {})))
        self.assertIn(proof["finds"], list(before))
        finding = before[proof["finds"]]
        self.assertIn(proof.get("says", ""), json.dumps(finding))
        self.assertRegex(finding["fix"], f"(?mi)^{proof['proxy']}: ")
        words, lines = printed(proof, finding["fix"])
        after = findings(proof, applied(proof, words, lines))
        left = {name: own["message"] for name, own in after.items() if name == proof["finds"] or name not in before}
        self.assertEqual(left, {}, finding["fix"])
        return words.split(": ", 1)[1]

    def test_no_other_file_has_a_fix_for_a_proxy(self):
        self.assertEqual(
            [path.name for path in SOURCE.rglob("*.rs") if FOR_PROXY.search(path.read_text())], ["proxies.rs"]
        )
