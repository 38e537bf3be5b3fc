"""Real Ray clusters for tests: on loopback, with their own ports, home and token, and no cloud probes.

Their Python cannot import the installed raysv, and is refused every file of the checkout's package
and of the folder where a test keeps its data, as on a machine that has neither.
"""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import urllib.request
from contextlib import suppress
from pathlib import Path

import raysv
from raysv.numerics.jit import cache_root
from tests.engine.processes import psutil, wait_for

PACKAGE = Path(raysv.__file__).parent
FAKE_HEAD = "f" * 51 + "00000"  # as Ray's provider for one machine names it
# On a busy machine Ray gives up its own start.
PATIENT_RAY = {
    "RAY_worker_niceness": "0",
    "RAY_raylet_start_wait_time_s": "60",
    "RAY_agent_register_timeout_ms": "240000",
    "RAY_worker_register_timeout_seconds": "240",
}

BLINDFOLD = """
import os, sys

sys.path[:] = [entry for entry in sys.path if entry != {checkout!r} or "site-packages" in entry]

def refuse(event, arguments):
    if event == "open" and isinstance(arguments[0], (str, os.PathLike)):
        if os.fspath(arguments[0]).startswith({hidden!r}):
            raise FileNotFoundError(arguments[0])

sys.addaudithook(refuse)
"""
# Autoscaler v2 reads the defaults of Ray's provider for one machine from a file that the wheel lacks.
NO_DEFAULTS = """
import builtins, io

def open_or_supply(file, *arguments, plain=open, **options):
    if str(file).endswith("fake_multi_node/example.yaml"):
        return io.StringIO("{}")
    return plain(file, *arguments, **options)

builtins.open = open_or_supply
"""


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def _is_raylet(process):
    with suppress(psutil.Error):
        return process.name() == "raylet" and process.status() != psutil.STATUS_ZOMBIE
    return False


class Site:
    """A home for one cluster's processes, and the environment in which a client reaches them."""

    def __init__(self):
        self.home = Path(tempfile.mkdtemp(prefix="rt", dir="/tmp"))  # short, for the sockets below it
        self.client_files = self.home / "client"
        self.client_files.mkdir()
        (self.home / "ray_bootstrap_config.yaml").write_text("provider:\n  type: local\n")
        (self.home / "python").mkdir()
        hidden = (f"{PACKAGE}/", f"{self.client_files}/")
        blindfold = BLINDFOLD.format(checkout=str(PACKAGE.parent), hidden=hidden)
        (self.home / "python" / "sitecustomize.py").write_text(blindfold)
        self.client = {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_TMPDIR": str(self.home),
            "no_proxy": "127.0.0.1",
        }
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("RAY")},
            **self.client,
            "HOME": str(self.home),
            "XDG_CACHE_HOME": str(cache_root().parent),
            "PYTHONPATH": str(self.home / "python"),
            "RAY_USAGE_STATS_ENABLED": "0",
            **PATIENT_RAY,
        }
        self.dashboard = None

    def start(self, *command, **options):
        with (self.home / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", *map(str, command)],
                env=self.environment,
                cwd=self.home,
                start_new_session=True,
                **{"stdout": log, "stderr": log, **options},
            )

    def read(self, url):
        token = self.client.get("RAY_AUTH_TOKEN")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(urllib.request.Request(url, headers=headers), timeout=60) as answer:
            return answer.read().decode()

    def get(self, route):
        return json.loads(self.read(self.dashboard + route))

    def state(self, what):
        return self.get(f"/api/v0/{what}?limit=10000&detail=1")["data"]["result"]["result"]

    def kill(self):
        """Every process that this site started, at once, as when its machines are lost."""
        with suppress(psutil.NoSuchProcess):
            root = psutil.Process(self.process.pid)
            for process in [root, *root.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.kill()
        shutil.rmtree(self.home, ignore_errors=True)


class Nodes(Site):
    """A head, and worker nodes that a test adds and kills."""

    def __init__(self, head_cpus=0, dashboard=False, token=True, decoy=False):
        """With `decoy`, the head starts in a folder that holds another raysv."""
        super().__init__()
        if not token:
            self.environment["RAY_AUTH_MODE"] = "disabled"
            del self.environment["RAY_AUTH_TOKEN"], self.client["RAY_AUTH_TOKEN"]
        if decoy:
            (self.home / "raysv").mkdir()
            (self.home / "raysv" / "__init__.py").write_text("raise ImportError('the wrong raysv')")
        for last in (False, False, True):  # a node whose agents are slow to start ends itself
            try:
                head = self._start_head(head_cpus, dashboard)
                break
            except AssertionError:
                print(
                    *(log.read_text()[-1500:] for log in self.home.glob("ray/session_latest/logs/raylet.*"))
                )
                self.kill()
                if last:
                    raise
        self.address, self.dashboard = head["address"], f"http://{head['dashboard']}"

    def _start_head(self, cpus, dashboard):
        self.start(Path(__file__).with_name("cluster_host.py"), stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.nodes = []
        ports = {"dashboard_port": free_port(), "dashboard_agent_listen_port": free_port()}
        return self.add(cpus, include_dashboard=dashboard, temp_dir=str(self.home / "ray"), **ports)

    def add(self, cpus=1, **options):
        self.nodes.append(self._ask("add", {"num_cpus": cpus, **options}))
        return self.nodes[-1]

    def kill_node(self, node):
        if not node.get("killed"):
            node["killed"] = True
            self._ask("kill", self.nodes.index(node))

    def _ask(self, *command):
        self.process.stdin.write(json.dumps(command).encode() + b"\n")
        self.process.stdin.flush()
        answer = self.process.stdout.readline()
        assert answer, (self.home / "log").read_text()
        return json.loads(answer)


class Autoscaled(Site):
    """A head with no CPUs, whose real autoscaler starts worker nodes on this machine."""

    def __init__(self, max_workers, version=1):
        super().__init__()
        port, dashboard_port = free_port(), free_port()
        self.address, self.dashboard = f"127.0.0.1:{port}", f"http://127.0.0.1:{dashboard_port}"
        kinds = {
            "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
            "worker": {
                "resources": {"CPU": 1, "object_store_memory": 100 * 2**20},
                "node_config": {},
                "min_workers": 0,
                "max_workers": max_workers,
            },
        }
        flags = ("use_node_id_as_ip", "disable_node_updaters", "disable_launch_config_check")
        lists = (
            "initialization",
            "setup",
            "head_setup",
            "worker_setup",
            "head_start_ray",
            "worker_start_ray",
        )
        config = {
            "cluster_name": "test",
            "max_workers": max_workers,
            "provider": {"type": "fake_multinode", "gcs_address": self.address, **dict.fromkeys(flags, True)},
            "available_node_types": kinds,
            "head_node_type": "ray.head.default",
            "idle_timeout_minutes": 0.1,
            "upscaling_speed": 1.0,
            "auth": {},
            "docker": {},
            "file_mounts": {},
            "cluster_synced_files": [],
            **{f"{name}_commands": [] for name in lists},
        }
        (self.home / "autoscaling.yaml").write_text(json.dumps(config))
        self.environment |= {
            "RAY_FAKE_CLUSTER": "1",
            "RAY_enable_autoscaler_v2": str(version - 1),
            "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        }
        if version == 2:
            self.dashboard = None
            self.environment |= dict.fromkeys(
                ("RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING"), FAKE_HEAD
            )
            with (self.home / "python" / "sitecustomize.py").open("a") as start_up:
                start_up.write(NO_DEFAULTS)
        self.start(
            *("-m", "ray.scripts.scripts", "start", "--head", "--block", "--num-cpus=0"),
            *(f"--port={port}", f"--dashboard-port={dashboard_port}", "--object-store-memory=104857600"),
            *(f"--dashboard-agent-listen-port={free_port()}", f"--ray-client-server-port={free_port()}"),
            *(
                f"--include-dashboard={version == 1}",
                "--min-worker-port=0",
                "--max-worker-port=0",
                f"--autoscaling-config={self.home}/autoscaling.yaml",
            ),
        )
        wait_for(lambda: "--block" in (self.home / "log").read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, (self.home / "log").read_text()

    def workers(self):
        if not self.dashboard:
            return sum(map(_is_raylet, psutil.Process(self.process.pid).children(recursive=True))) - 1
        return sum(node["state"] == "ALIVE" and not node["is_head_node"] for node in self.state("nodes"))
