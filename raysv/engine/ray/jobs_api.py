"""The few calls of Ray's REST interface that a job needs: packages, jobs, and a node's log folder.

Ray's own client has no time limits, and lets RAY_ADDRESS override the address that it is given.
"""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.client import HTTPException
from pathlib import Path
from typing import Any, BinaryIO
from urllib.error import HTTPError
from urllib.parse import quote, urlencode
from urllib.request import Request, urlopen

from raysv.engine.errors import WRONG_TOKEN, RunError
from raysv.engine.trust import is_trusted, trust
from raysv.errors import InputError

REACH_SECONDS = 10
ANSWER_SECONDS = 60  # of silence
DOWNLOAD_SECONDS = 300  # the longest that the dashboard allows for one file
SEND_BYTES = 1 << 16


class UnreachableError(RunError):
    """No answer, which may pass."""


class AbsentError(RunError):
    """The cluster answered, and does not have what was asked for."""


class JobsApi:
    def __init__(self, address: str, named: bool = True) -> None:
        """An address that the user has never `named` may be anyone's, and is sent no token."""
        if not address.startswith(("http://", "https://")):
            raise InputError(
                f"give the dashboard's http://host:8265, not {address!r:.80}.", place="--address"
            )
        self.address = address
        self.delivered_at = 0.0  # when a file last arrived
        self._named = named
        self._trusted = named or is_trusted("cluster", address) or address == os.environ.get("RAY_ADDRESS")
        self._token, self._headers = _credentials() if self._trusted else ("", {})

    def check(self) -> None:
        """Fail at once on a wrong address or token."""
        try:
            self._json("GET", "/api/version", seconds=REACH_SECONDS)["ray_version"]
        except (AbsentError, KeyError, TypeError):
            raise self._stranger() from None
        self.job("raysv")  # unlike the version, this needs the token in every set-up
        if self._named:
            trust("cluster", self.address)

    def upload(self, archive: bytes) -> str:
        """A zip file's URI for a runtime environment."""
        name = f"_ray_pkg_{hashlib.sha256(archive).hexdigest()[:32]}.zip"
        if not self.holds(uri := f"gcs://{name}"):
            with self._answer("PUT", f"/api/packages/gcs/{name}", archive):
                pass
        return uri

    def holds(self, uri: str) -> bool:
        """Asking also makes the head keep the package for another ten minutes."""
        try:
            with self._answer("GET", f"/api/packages/{uri.replace('://', '/')}"):
                return True
        except AbsentError:
            return False

    def submit(self, request: Mapping[str, Any]) -> None:
        self._json("POST", "/api/jobs/", json.dumps(request).encode())

    def job(self, job_id: str) -> dict[str, Any] | None:
        try:
            return dict(self._json("GET", f"/api/jobs/{quote(job_id)}"))
        except AbsentError:
            return None

    def stop(self, job_id: str) -> None:
        self._json("POST", f"/api/jobs/{quote(job_id)}/stop", b"")

    def files(self, node: str, pattern: str) -> set[str]:
        """The names of those in the node's log folder that match."""
        groups = self._json("GET", f"/api/v0/logs?{urlencode({'node_id': node, 'glob': pattern})}")
        return {Path(path).name for group in groups["data"]["result"].values() for path in group}

    def download(self, node: str, file: str, stream: BinaryIO) -> None:
        query = urlencode({"node_id": node, "filename": file, "lines": -1, "timeout": DOWNLOAD_SECONDS})
        with self._answer("GET", f"/api/v0/logs/file?{query}") as answer:
            shutil.copyfileobj(answer, stream)
        self.delivered_at = time.monotonic()

    def _json(self, method: str, route: str, body: bytes | None = None, seconds: int = ANSWER_SECONDS) -> Any:
        with self._answer(method, route, body, seconds) as answer:
            try:
                return json.load(answer)
            except ValueError:
                raise self._stranger() from None

    @contextmanager
    def _answer(
        self, method: str, route: str, body: bytes | None = None, seconds: int = ANSWER_SECONDS
    ) -> Iterator[BinaryIO]:
        try:
            answer = self._open(method, route, body, seconds)
        except HTTPError as error:
            raise self._refusal(error) from None
        except (OSError, HTTPException, ValueError) as error:
            raise self._unreachable(getattr(error, "reason", error)) from None
        try:
            with answer:
                yield answer
        except (ConnectionError, TimeoutError, HTTPException) as error:
            raise self._unreachable(error) from None

    def _open(self, method: str, route: str, body: bytes | None, seconds: int) -> Any:
        def send(token: str) -> Any:
            # The time limit holds for each write, so a body goes in small ones.
            chunks = body and (body[at : at + SEND_BYTES] for at in range(0, len(body), SEND_BYTES))
            request = Request(
                self.address + route, chunks, {"Content-Type": "application/json"}, method=method
            )
            length = {} if body is None else {"Content-Length": str(len(body))}
            bearer = {"Authorization": f"Bearer {token}"} if token else {}
            for name, value in {**length, **bearer, **self._headers}.items():
                request.add_unredirected_header(name, value)
            return urlopen(request, timeout=seconds)

        try:
            return send(self._token)
        except HTTPError as error:
            if error.code != 401 or not self._token:
                raise
        # A cluster without authentication answers 401 to any token.
        token, self._token = self._token, ""
        try:
            return send("")
        except HTTPError as error:
            self._token = token if error.code in (401, 403) else ""
            raise

    def _refusal(self, error: HTTPError) -> RunError:
        text = error.read(2000).decode(errors="replace").strip()
        if error.code in (401, 403) and not self._trusted:
            return RunError(
                f"the cluster at {self.address} wants a token, and none was sent, since only the run folder "
                "names that address. If the cluster is yours, give it once with --address."
            )
        if error.code in (401, 403):
            return RunError(f"the cluster at {self.address} {WRONG_TOKEN}")
        if error.code == 404 or "not found" in text:
            return AbsentError(f"the cluster at {self.address} does not have {error.url}.")
        cause = (
            f"the cluster at {self.address} answered {error.code}: {text.splitlines()[-1] if text else ''}"
        )
        return UnreachableError(cause) if error.code >= 429 else RunError(cause)

    def _unreachable(self, reason: object) -> RunError:
        return UnreachableError(
            f"cannot reach the cluster at {self.address} ({reason!s:.100}). Check the address, "
            "and that the head and any tunnel to its dashboard (port 8265) are up."
        )

    def _stranger(self) -> RunError:
        return RunError(f"what answers at {self.address} is not a Ray dashboard. Its port is usually 8265.")


def _credentials() -> tuple[str, dict[str, str]]:
    """The token from where Ray looks for it, and RAY_JOB_HEADERS for a proxy in front of the head."""
    token = os.environ.get("RAY_AUTH_TOKEN", "")
    file = Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or Path.home() / ".ray" / "auth_token")
    if not token and os.access(file, os.R_OK) and file.is_file():
        token = file.read_text(errors="replace")
    if not (token := token.strip()).isprintable():
        raise InputError("Ray's token has a line break or a control character in it. Copy it again.")
    try:
        extra = dict(json.loads(os.environ.get("RAY_JOB_HEADERS") or "{}"))
    except (ValueError, TypeError):
        raise InputError("should be a JSON object of HTTP headers.", place="RAY_JOB_HEADERS") from None
    return token, extra
