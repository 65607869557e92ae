"""Runs the real Traefik from files, or from labels that a mock of Docker's API lists."""

import json
import re
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import processes
import yaml

API = processes.reserve_port()
LOAD_SECONDS = 20


def parsed(text):
    """Reads YAML, and refuses a repeated key as Traefik does."""

    class Loader(yaml.SafeLoader):
        def construct_mapping(self, node, deep=False):
            mapping = super().construct_mapping(node, deep)
            if len(mapping) != len(node.value):
                raise ValueError(f"A key is repeated in:\n{text}")
            return mapping

    return yaml.load(text, Loader)


def merged(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: merged(old.get(key), value) for key, value in new.items()}


def flattened(name, value):
    """Settings as the keys and values of labels or flags."""
    if isinstance(value, dict) and value:
        return {key: text for part in value for key, text in flattened(f"{name}.{part}", value[part]).items()}
    if isinstance(value, list):
        return {name: ",".join(value)}
    return {name: value if isinstance(value, str) else json.dumps(True if value == {} else value)}


def pairs(items):
    """Reads a Compose file's list of labels or flags."""
    found = dict(item.split("=", 1) for item in items)
    if len(found) != len(items):
        raise ValueError(f"A key is repeated in {items}")
    return found


def without(settings, keys):
    """Traefik ignores the case of the keys of labels and flags."""
    return {key: value for key, value in settings.items() if key.lower() not in map(str.lower, keys)}


class InFiles:
    label = "or in a file"
    providers = ("file",)

    def __init__(self, settings):
        self.settings = settings

    def paste(self, words, text, _container):
        lines = parsed(text)
        if "under http.routers" in words:
            lines = {"http": {"routers": lines}}
        elif "static configuration" in words:
            lines = {"static": lines}
        self.settings = merged(self.settings, lines)

    def remove(self, text, _container):
        lines = yaml.safe_dump(self.settings).replace("''", '""').splitlines()
        self.settings = parsed("\n".join(line for line in lines if line.strip() != text.strip()))

    def put_first(self, middleware, router, _container):
        own = self.settings["http"]["routers"][router]
        own["middlewares"] = [middleware, *own.get("middlewares", [])]

    @contextmanager
    def arguments(self, folder):
        (folder / "traefik-static.yml").write_text(yaml.safe_dump(self.settings["static"]))
        http = {name: own for name, own in self.settings["http"].items() if own}
        (folder / "traefik-dynamic.yml").write_text(yaml.safe_dump({"http": http, "tls": self.settings["tls"]}))
        yield ["--configFile=traefik-static.yml"]


class InLabels:
    """Routers are on the container of their service, and middlewares on that of their router."""

    label = "as Docker labels"
    providers = ("file", "docker")

    def __init__(self, settings):
        http, self.tls = settings["http"], settings["tls"]
        self.flags = {f"--{key[1:]}": value for key, value in flattened("", settings["static"]).items()}
        self.containers = {}
        for name, service in http["services"].items():
            port = service["loadBalancer"]["servers"][0]["url"].rsplit(":", 1)[1]
            self.containers[name] = {
                "traefik.enable": "true",
                f"traefik.http.services.{name}.loadbalancer.server.port": port,
            }
        for name, router in http["routers"].items():
            labels = self.containers[router["service"]]
            if options := router["tls"].get("options"):
                router = merged(router, {"tls": {"options": f"{options}@file"}})
            labels |= flattened(f"traefik.http.routers.{name}", router)
            for middleware in router.get("middlewares", []):
                labels |= flattened(f"traefik.http.middlewares.{middleware}", http["middlewares"][middleware])

    def paste(self, words, text, container):
        lines = pairs(parsed(text))
        if "in the command" in words:
            self.flags = without(self.flags, lines) | lines
        else:
            self.containers[container] = without(self.containers[container], lines) | lines

    def remove(self, text, container):
        self.containers[container] = without(self.containers[container], pairs(parsed(text)))

    def put_first(self, middleware, router, container):
        labels, key = self.containers[container], f"traefik.http.routers.{router}.middlewares"
        labels[key] = ",".join(filter(None, [middleware, labels.get(key)]))

    @contextmanager
    def arguments(self, folder):
        # No label can hold a certificate or TLS options.
        dynamic = {"tls": self.tls, "http": {"middlewares": {"shows-that-the-file-is-loaded": {"compress": {}}}}}
        (folder / "traefik-dynamic.yml").write_text(yaml.safe_dump(dynamic))
        with docker(self.containers) as port:
            provider = {"endpoint": f"tcp://127.0.0.1:{port}", "exposedByDefault": False, "watch": False}
            yield [f"{key}={value}" for key, value in (self.flags | flattened("--providers.docker", provider)).items()]


FORMS = (InLabels, InFiles)


@contextmanager
def docker(containers):
    """Serves as much of Docker's API as Traefik reads. Every container has the address 127.0.0.1."""
    answers = {
        "/_ping": "OK",
        "/version": {"Version": "28.0.0", "ApiVersion": "1.48"},
        "/containers/json": [{"Id": name} for name in containers],
    }
    for name, labels in containers.items():
        answers[f"/containers/{name}/json"] = {
            "Id": name,
            "Name": f"/{name}",
            "State": {"Running": True, "Status": "running"},
            "Config": {"Labels": labels},
            "HostConfig": {"NetworkMode": "bridge"},
            "NetworkSettings": {"Networks": {"bridge": {"IPAddress": "127.0.0.1"}}},
        }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = answers.get(re.sub(r"^/v[\d.]+|\?.*", "", self.path))
            self.send_response(404 if answer is None else 200)
            self.send_header("Content-Type", "application/json")
            self.send_header("Api-Version", "1.48")
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(json.dumps(answer).encode())

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


def loaded(providers):
    """Whether Traefik has read these providers. It listens before it has read any."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{API}/api/rawdata", timeout=LOAD_SECONDS) as response:
            return set(providers) <= {name.split("@")[-1] for part in json.load(response).values() for name in part}
    except urllib.error.URLError:
        return False


@contextmanager
def running(folder, port, form):
    """Raises if Traefik logs an error on loading, since it would carry on without the faulty part."""
    log = folder / "traefik.log"
    with form.arguments(folder) as arguments, processes.running(["traefik", *arguments], log, port):
        deadline = time.monotonic() + LOAD_SECONDS
        while not loaded(form.providers):
            if time.monotonic() > deadline:
                raise RuntimeError(f"Traefik did not load its configuration:\n{log.read_text()}")
            time.sleep(0.02)
        if "ERR" in log.read_text():
            raise RuntimeError(f"Traefik refused a part of its configuration:\n{log.read_text()}")
        yield
