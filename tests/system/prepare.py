"""Installs what the system tests need into .venv/servers. The tests themselves run without a network.

MinIO comes from conda-forge, if micromamba is here and `minio` is not. `image` is an environment like that
of Ray's Docker image, in which the setup commands of the AWS recipe are then run. Slurm comes from the
system's packages: slurmctld, slurmd, slurm-client and munge.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from raysv.engine.environment import versions
from raysv.engine.recipes.writing import write_recipe

SERVERS = Path(os.environ.get("RAYSV_SERVERS") or Path(__file__).parents[2] / ".venv" / "servers")
IMAGE, SETUP = SERVERS / "image", SERVERS / "image" / "setup.json"


def minio():
    return shutil.which("minio") or shutil.which("minio", path=SERVERS / "minio" / "bin")


def setup_commands():
    with tempfile.TemporaryDirectory() as folder:
        config = yaml.safe_load(write_recipe("aws", Path(folder))[0].read_text())
    return config["setup_commands"] + config["head_setup_commands"]


def install_minio():
    if not minio() and shutil.which("micromamba"):
        create = ["create", "--yes", "--quiet", "--prefix", SERVERS / "minio", "--channel", "conda-forge"]
        subprocess.run(["micromamba", *create, "minio-server"], check=False)


def build_image():
    commands = setup_commands()
    if SETUP.is_file() and json.loads(SETUP.read_text())["commands"] == commands:
        return
    shutil.rmtree(IMAGE, ignore_errors=True)
    like_rays = [f"ray[default]=={versions()['ray']}", "pyOpenSSL==25.1.0", "boto3"]
    for step in (
        [sys.executable, "-m", "venv", IMAGE],
        [IMAGE / "bin/pip", "install", "--quiet", *like_rays],
    ):
        if subprocess.run(step, check=False).returncode:
            return
    environment = {**os.environ, "PATH": f"{IMAGE / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    setup = subprocess.run(
        ["bash", "-ec", "\n".join(commands)], env=environment, capture_output=True, text=True, check=False
    )
    SETUP.write_text(json.dumps({"commands": commands, "status": setup.returncode, "log": setup.stderr}))


if __name__ == "__main__":
    install_minio()
    build_image()
