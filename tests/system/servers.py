"""A real S3 server on loopback, for the system tests and the benchmarks."""

import os
import secrets
import subprocess
import urllib.request
from contextlib import contextmanager, suppress

from pyarrow import fs

from tests.engine.clusters import free_port
from tests.engine.processes import wait_for
from tests.system.prepare import minio


def new_login():
    """Variables under which a client asks no cloud for credentials."""
    login = {
        "AWS_ACCESS_KEY_ID": f"key{secrets.token_hex(8)}",
        "AWS_SECRET_ACCESS_KEY": secrets.token_hex(16),
    }
    return {**login, "AWS_EC2_METADATA_DISABLED": "true", "AWS_REGION": "us-east-1"}


def answers(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), opener.open(url, timeout=5):
        return True


@contextmanager
def s3_server(folder):
    """Its port. It admits the login that is in the environment."""
    port = free_port()
    settings = {"MINIO_UPDATE": "off", "MINIO_BROWSER": "off", "HOME": str(folder)}
    settings["MINIO_ROOT_USER"] = os.environ["AWS_ACCESS_KEY_ID"]
    settings["MINIO_ROOT_PASSWORD"] = os.environ["AWS_SECRET_ACCESS_KEY"]
    command = [minio(), "server", "--quiet", "--address", f"127.0.0.1:{port}", folder / "data"]
    with subprocess.Popen(command, env={**os.environ, **settings}, stdout=subprocess.DEVNULL) as server:
        try:
            wait_for(lambda: answers(f"http://127.0.0.1:{port}/minio/health/cluster"))
            yield port
        finally:
            server.kill()


def new_bucket(port):
    endpoint = f"http://127.0.0.1:{port}"
    files = fs.S3FileSystem(endpoint_override=endpoint, region="us-east-1", allow_bucket_creation=True)
    files.create_dir(name := f"runs-{secrets.token_hex(4)}")
    return f"s3://{name}"
