"""A Ray job's side on the head, where its run folder lies in Ray's log folder.

The Jobs API cannot download a job's files, but the dashboard serves whatever is among a node's logs.
This module imports nothing but the standard library, since the head's packages are not yet checked.
"""

import json
import os
import shutil
import sys
from pathlib import Path

UPLOADED = "raysv-uploaded_folders"
JOB_CONFIG = "RAY_JOB_CONFIG_JSON_ENV_VAR"
PYTHON, ORDERS = "RAYSV_PYTHON", "RAYSV_ORDERS"


def announce_python() -> None:
    """Runs in the job's supervisor. The `python` on its PATH need not be the one that has Ray."""
    os.environ[PYTHON] = sys.executable


def folder_among_logs(job_id: str) -> str:
    return f"raysv/{Path(job_id).name}"


def uploaded_folders() -> list[Path]:
    """The unpacked archives that hold the submitted folder. The first has its manifest."""
    found = [Path(entry) / UPLOADED for entry in sys.path if (Path(entry) / UPLOADED).is_dir()]
    return sorted(found, key=lambda folder: not (folder / "run.json").exists())


def assemble_folder(job_id: str, replaces: str) -> Path:
    """Assemble the run folder, and leave only the code in the runtime environment that workers get."""
    [session] = [folder.parent for folder in Path(__file__).parents if folder.name == "runtime_resources"]
    folder = session / "logs" / folder_among_logs(job_id)
    for archive in reversed(uploaded_folders()):
        shutil.copytree(archive, folder, dirs_exist_ok=True)
    if replaces:
        shutil.rmtree(session / "logs" / folder_among_logs(replaces), ignore_errors=True)
    config = json.loads(os.environ[JOB_CONFIG])
    config["runtime_env"] = {"py_modules": config["runtime_env"]["py_modules"][:1]}
    os.environ[JOB_CONFIG] = json.dumps(config)
    return folder
