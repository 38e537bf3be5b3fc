"""The AWS recipe: its setup commands on an environment like Ray's image, and its launch against moto."""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from raysv.engine.environment import versions
from raysv.engine.recipes.writing import write_recipe
from tests.engine.clusters import free_port
from tests.engine.processes import ROOT, wait_for
from tests.system.prepare import IMAGE, SETUP, setup_commands
from tests.system.servers import answers

ON_A_NODE = """
import json, sys
import boto3, OpenSSL.crypto, ray.autoscaler._private.aws.node_provider
import raysv.engine.ray.relay, raysv.studies.runs.job, raysv.studies.kinds.rolling.study
from raysv.engine.environment import mismatch
print(OpenSSL.__version__, mismatch(json.loads(sys.argv[1])))
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert not done.returncode, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def python():
    """That of a node, after the recipe's setup commands."""
    if not SETUP.is_file() or (setup := json.loads(SETUP.read_text()))["commands"] != setup_commands():
        pytest.skip("needs an environment like Ray's image, which `make servers` installs")
    assert setup["status"] == 0, setup["log"]
    return IMAGE / "bin" / "python"


def test_after_the_setup_commands_a_node_can_launch_others_and_compute(python):
    printed = run(python, "-c", ON_A_NODE, json.dumps(versions()), cwd=ROOT)
    assert printed.split() == ["25.1.0", "None"]
    run(python, "-m", "pip", "check")


@pytest.mark.skipif(
    not all(map(importlib.util.find_spec, ("moto", "openapi_spec_validator"))),
    reason="needs moto, which `make servers` installs",
)
def test_rays_provider_launches_the_head_and_spot_workers_with_their_roles(python, tmp_path):
    write_recipe("aws", tmp_path)
    port = free_port()
    environment = {**os.environ, "HOME": str(tmp_path), "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}"}
    environment["MOTO_IAM_LOAD_MANAGED_POLICIES"] = "true"
    serve = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(port)]
    with subprocess.Popen(serve, env=environment) as moto:
        try:
            wait_for(
                lambda: moto.poll() is not None or answers(f"http://127.0.0.1:{port}/moto-api/data.json")
            )
            run(python, "-P", Path(__file__).with_name("aws_launch.py"), cwd=tmp_path, env=environment)
        finally:
            moto.kill()
    head, *workers = sorted(
        json.loads((tmp_path / "machines.json").read_text()), key=lambda m: m["market"] or ""
    )
    assert head["type"] == "m6i.xlarge" and [worker["market"] for worker in workers] == ["spot", "spot"]
    for machine in (head, *workers):
        assert "ubuntu/server/24.04" in machine["image"] and "arn:aws:s3:::my-runs/*" in machine["policies"]
    assert "iam:PassRole" in head["policies"] and "ssm:GetParameters" in head["policies"]
    assert "iam:PassRole" not in workers[0]["policies"]
