"""What a Ray job runs on the head: the submitted folder, continued on that cluster."""

import json
import os
import signal
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from raysv.engine.environment import mismatch
from raysv.engine.ray import head


def main() -> None:
    orders = json.loads(os.environ[head.ORDERS])
    if problem := mismatch(orders["versions"]):
        sys.exit(problem)

    from raysv.engine.driver import execute
    from raysv.engine.errors import RunError
    from raysv.engine.narration import Narrator
    from raysv.engine.progress import Progress
    from raysv.engine.ray.cluster import Cluster
    from raysv.engine.storage.folder import RunFolder
    from raysv.errors import InputError
    from raysv.storage.errors import StorageError
    from raysv.storage.urls import place_of
    from raysv.studies.runs.job import saved_study

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # how Ray stops a job
    head.keep_only_code()
    if "folder" in orders:
        if not any(name.startswith("AWS_ENDPOINT_URL") for name in os.environ):
            os.environ.update(orders["endpoint"])
        folder = RunFolder(place_of(orders["folder"]))
    else:
        folder = RunFolder(head.assemble_folder(orders["id"], orders["replaces"]))
        folder.write_progress(Progress(seconds=orders["seconds"]))
    try:
        job = saved_study(folder)[1]
        if folder.in_bucket:
            if folder.manifest().get("job", {}).get("id") != orders["id"]:
                sys.exit("a later submission took the run before this job began.")
            entry = {"address": orders["address"], "id": orders["id"], "fetched": True}
            job = replace(job, record={**job.record, "job": entry})
        execute(job, folder, Cluster("auto", **orders["cluster"]).resolved(), Narrator())
    except (RunError, InputError, StorageError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        if isinstance(folder.path, Path):
            with suppress(OSError):  # without room for pieces, the files are served whole
                head.cut_large_files(folder.path)


if __name__ == "__main__":
    main()
