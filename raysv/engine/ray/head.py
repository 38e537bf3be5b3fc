"""A Ray job's side on the head. Unless the run is in object storage, its folder lies among Ray's logs.

The Jobs API cannot download a job's files, but the dashboard serves whatever is among a node's logs.
It serves only whole files, within a deadline, so large ones travel in pieces, in both directions.
This module imports nothing but the standard library, since the head's packages are not yet checked.
"""

import hashlib
import json
import os
import shutil
import sys
from pathlib import Path

UPLOADED = "raysv-uploaded"
JOB_CONFIG = "RAY_JOB_CONFIG_JSON_ENV_VAR"
PYTHON, ORDERS = "RAYSV_PYTHON", "RAYSV_ORDERS"
PIECES = "pieces"
PIECE_BYTES = 2 << 20


def announce_python() -> None:
    """Runs in the job's supervisor. The `python` on its PATH need not be the one that has Ray."""
    os.environ[PYTHON] = sys.executable


def folder_among_logs(job_id: str) -> str:
    return f"raysv/{Path(job_id).name}"


def assemble_folder(job_id: str, replaces: str) -> Path:
    """From the unpacked archives, in which the file NAME/OFFSET is a piece of NAME."""
    [session] = [folder.parent for folder in Path(__file__).parents if folder.name == "runtime_resources"]
    folder = session / "logs" / folder_among_logs(job_id)
    for archive in (Path(entry) / UPLOADED for entry in sys.path):
        for piece in filter(Path.is_file, archive.rglob("*")):
            (whole := folder / piece.parent.relative_to(archive)).parent.mkdir(parents=True, exist_ok=True)
            whole.touch()
            with whole.open("r+b") as stream:
                stream.seek(int(piece.name))
                stream.write(piece.read_bytes())
    if replaces:
        shutil.rmtree(session / "logs" / folder_among_logs(replaces), ignore_errors=True)
    return folder


def keep_only_code() -> None:
    """In the runtime environment that workers get."""
    config = json.loads(os.environ[JOB_CONFIG])
    config["runtime_env"] = {"py_modules": config["runtime_env"]["py_modules"][:1]}
    os.environ[JOB_CONFIG] = json.dumps(config)


def cut_large_files(folder: Path) -> None:
    """Copy each into pieces/NAME/OFFSET-HASH. The folder of pieces appears only when it is whole."""
    tables, parts = folder.glob("*.parquet"), folder.glob("parts/*.parquet")
    for file, least in [
        *((each, PIECE_BYTES) for each in tables),
        *((each, 4 * PIECE_BYTES) for each in parts),
    ]:
        if file.stat().st_size > least:
            (draft := folder / PIECES / f".{file.name}").mkdir(parents=True)
            with file.open("rb") as stream:
                while piece := stream.read(PIECE_BYTES):
                    name = f"{stream.tell() - len(piece):015}-{hashlib.sha256(piece).hexdigest()[:16]}"
                    (draft / name).write_bytes(piece)
            draft.rename(draft.with_name(file.name))
