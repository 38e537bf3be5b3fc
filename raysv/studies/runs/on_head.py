"""What a Ray job runs on the head: the submitted folder, continued on that cluster."""

import json
import os
import signal
import sys

from raysv.engine.environment import mismatch
from raysv.engine.ray import head


def main() -> None:
    orders = json.loads(os.environ[head.ORDERS])
    if problem := mismatch(json.loads((head.uploaded_folders()[0] / "run.json").read_bytes())["versions"]):
        sys.exit(problem)

    from raysv.engine.driver import execute
    from raysv.engine.errors import RunError
    from raysv.engine.narration import Narrator
    from raysv.engine.progress import Progress
    from raysv.engine.ray.cluster import Cluster
    from raysv.engine.storage.folder import RunFolder
    from raysv.studies.runs.job import saved_study

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # how Ray stops a job
    folder = RunFolder(head.assemble_folder(orders.pop("id"), orders.pop("replaces")))
    folder.write_progress(Progress(seconds=orders.pop("seconds")))
    try:
        execute(saved_study(folder)[1], folder, Cluster("auto", **orders).resolved(), Narrator())
    except RunError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
