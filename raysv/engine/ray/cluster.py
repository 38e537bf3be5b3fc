"""Which Ray a run uses, and the environment and options with which the relay reaches it."""

import json
import os
import re
import secrets
import site
import socket
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from raysv.engine.environment import unit_variables
from raysv.engine.errors import RunError
from raysv.engine.local.forking import ForkServer
from raysv.engine.machine import full_scratch
from raysv.engine.ray.head import JOB_CONFIG
from raysv.engine.workers.attempts import USER_FOLDER, USER_HOME, USER_TEMPORARY
from raysv.errors import InputError

PACKAGE = Path(__file__).parents[2]
MAX_LOCAL_CPUS = 1024
REACH_SECONDS = 10
LOG_BYTES = 16 << 20
# Ray's sockets lie 66 characters below its folder, and a socket's path may have 103.
MAX_SCRATCH_PARENT = 22
_HOST_AND_PORT = re.compile(r"(?P<host>[\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>\d{1,5})")


@dataclass(frozen=True)
class Cluster:
    address: str | None = None  # None: a private Ray on this machine
    cpus: int | None = None  # of a private Ray, or the most to use of a cluster
    dashboard: bool = True
    wait: float | None = None  # seconds without any CPU before the run gives up
    verbose: bool = False  # let Ray's logs, and what units print, through to stderr
    at_once: bool = False  # whether a private Ray is started before any work, as "local" asks
    fork_server: ForkServer | None = None  # one that was started ahead, for the work before Ray

    def resolved(self) -> Self:
        """Checked, and with the address of RAY_ADDRESS or of the Ray that this process is in."""
        address = self.address
        if address in (None, "auto"):
            address = _connected_address() or os.environ.get("RAY_ADDRESS") or address
        at_once = self.at_once or address == "local"
        if address == "local":
            address = None
        if self.cpus is not None and (not isinstance(self.cpus, int) or self.cpus < 1):
            raise InputError(f"should be a whole number from 1 up, not {self.cpus!r}.", place="--cpus")
        if address is None and (self.cpus or 0) > MAX_LOCAL_CPUS:
            raise InputError(f"a private Ray has at most {MAX_LOCAL_CPUS:,}. Give fewer.", place="--cpus")
        if self.wait is not None and not self.wait > 0:
            raise InputError(f"should be a positive number of seconds, not {self.wait!r}.", place="--wait")
        if address not in (None, "auto") and not _well_formed(str(address)):
            raise InputError(
                f"{address!r:.80} is no address. Give host:port or auto on a node of the cluster, "
                "or the dashboard's http://host:8265 from anywhere.",
                place="--address" if address == self.address else "RAY_ADDRESS",
            )
        return replace(self, address=address and address.rstrip("/"), at_once=at_once)

    @property
    def starts_without_ray(self) -> bool:
        return self.address is None and not self.at_once

    @property
    def takes_jobs(self) -> bool:
        return (self.address or "").startswith(("http://", "https://"))

    @property
    def endpoint(self) -> tuple[str, int] | None:
        found = _HOST_AND_PORT.fullmatch(self.address or "")
        return (found["host"].strip("[]"), int(found["port"])) if found else None

    def check_reachable(self) -> None:
        if endpoint := self.endpoint:
            try:
                socket.create_connection(endpoint, REACH_SECONDS).close()
            except (OSError, UnicodeError) as error:
                fix = "Check the address, and that the head is running."
                raise RunError(f"cannot reach the cluster at {self.address} ({error}). {fix}") from None

    def relay_environment(self, scratch: Path) -> dict[str, str]:
        environment = {
            **os.environ,
            **unit_variables(),
            "RAYSV_SCRATCH": str(scratch),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        }
        environment.pop("RAY_ADDRESS", None)
        if self.address is None:
            environment.pop(JOB_CONFIG, None)
            environment.update(_private_environment(scratch))
        return environment

    def init_options(self, scratch: Path) -> dict[str, Any]:
        """For `ray.init`."""
        options: dict[str, Any] = {"address": self.address or "local", "log_to_driver": self.verbose}
        if self.address is None:
            private = {"num_cpus": self.cpus, "num_gpus": 0, "include_dashboard": self.dashboard}
            return {**options, **private, "_temp_dir": str(scratch)}
        # Inside a Ray job, Ray refuses a second value for whatever the job's own environment sets.
        given = json.loads(os.environ.get(JOB_CONFIG, "{}")).get("runtime_env") or {}
        variables = {
            name: value for name, value in unit_variables().items() if name not in given.get("env_vars", ())
        }
        code = {"py_modules": [str(PACKAGE)], "excludes": ["__pycache__"]}
        return {**options, "runtime_env": {**({} if code.keys() & given else code), "env_vars": variables}}


def new_scratch() -> Path:
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    usable = len(parent) <= MAX_SCRATCH_PARENT and parent.isascii() and os.access(parent, os.W_OK | os.X_OK)
    if full := full_scratch(folder := Path(parent if usable else "/tmp").absolute()):
        raise RunError(full)
    return Path(tempfile.mkdtemp(prefix="raysv-", dir=folder))


def _well_formed(address: str) -> bool:
    if address.startswith(("http://", "https://")):
        return bool(re.fullmatch(r"https?://([\w.-]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?(/\S*)?", address))
    found = _HOST_AND_PORT.fullmatch(address)
    return bool(found and 0 < int(found["port"]) < 2**16)


def _connected_address() -> str | None:
    ray = sys.modules.get("ray")
    return ray.get_runtime_context().gcs_address if ray and ray.is_initialized() else None


def _private_environment(scratch: Path) -> dict[str, str]:
    # Without this file in its home, a head asks the clouds' metadata addresses where it is.
    (scratch / "ray_bootstrap_config.yaml").write_text("provider:\n  type: local\n")
    environment = {
        "HOME": str(scratch),
        USER_HOME: str(Path.home()),
        USER_FOLDER: str(Path.cwd()),
        USER_TEMPORARY: tempfile.gettempdir(),
        "RAY_TMPDIR": str(scratch),
        "TMPDIR": str(scratch),  # Ray puts sockets there too, whose paths must be short
        "RAY_ROTATION_MAX_BYTES": str(LOG_BYTES),  # with --verbose, what units print passes through logs
        "RAY_ROTATION_BACKUP_COUNT": "1",
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this keeps listeners on loopback
    }
    if not os.environ.get("RAY_AUTH_TOKEN"):
        token = Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or Path.home() / ".ray" / "auth_token")
        if not token.is_file():
            token = scratch / "token"
            token.write_text(secrets.token_hex(32))
        environment["RAY_AUTH_TOKEN_PATH"] = str(token.absolute())
    return environment
