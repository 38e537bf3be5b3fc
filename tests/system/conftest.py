"""Tests against real servers. `make test-system` runs them, inside a network of their own."""

import os

import pytest

from tests.system.prepare import minio
from tests.system.proxy import Proxy
from tests.system.servers import new_bucket, new_login, s3_server


@pytest.fixture(scope="session", autouse=True)
def own_network(tmp_path_factory):
    if not os.environ.get("RAYSV_ALONE"):
        pytest.skip("needs a network of its own: run `make test-system` on Linux, with `unshare` and `ip`")
    with pytest.MonkeyPatch.context() as patch:
        for name in os.environ.copy():
            if name.startswith("AWS_") or name.lower().endswith("_proxy"):
                patch.delenv(name)
        for name, value in new_login().items():
            patch.setenv(name, value)
        patch.setenv("RAYSV_LEASE_SECONDS", "9")
        yield


@pytest.fixture(scope="session")
def s3_port(own_network, tmp_path_factory):
    if not minio():
        pytest.skip("needs MinIO: `make servers` installs it where there is micromamba")
    with s3_server(tmp_path_factory.mktemp("minio")) as port:
        yield port


@pytest.fixture
def bucket(s3_port, monkeypatch):
    """The address of a new bucket."""
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{s3_port}")
    return new_bucket(s3_port)


@pytest.fixture
def link(bucket, s3_port, monkeypatch):
    """A proxy through which raysv reaches the bucket."""
    with Proxy(s3_port) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
        yield proxy
