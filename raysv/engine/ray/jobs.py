"""Starting a run as a Ray job, after settling whatever job the folder had before."""

import json
import re
import secrets
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

from raysv.engine.driver import taken
from raysv.engine.environment import ONE_THREAD, versions
from raysv.engine.errors import RunError
from raysv.engine.job import Job
from raysv.engine.progress import Observer
from raysv.engine.ray import head
from raysv.engine.ray.cluster import Cluster
from raysv.engine.ray.jobs_api import JobsApi
from raysv.engine.ray.remote import RemoteRun
from raysv.engine.ray.transfer import send_code, send_folder
from raysv.engine.scheduling.saved import settle
from raysv.engine.storage.folder import RunFolder
from raysv.errors import InputError
from raysv.storage.bucket import endpoint_variables

_SETUP_HOOK = "__RAY_WORKER_PROCESS_SETUP_HOOK_ENV_VAR"


def settle_earlier_job(job: Job, folder: RunFolder, cluster: Cluster, observer: Observer) -> bool:
    """Fetch what an earlier job left. Whether it is the very one asked for, and need not be started again."""
    if not (earlier := folder.check(job.identity, job.update)) or "job" not in earlier:
        return False
    address, is_open = earlier["job"]["address"], folder.has_open_job(earlier)
    if not is_open and not (folder.in_bucket and earlier["state"] == "running"):
        return False
    # The same head may be behind another address by now, such as a new tunnel.
    same_head = cluster.takes_jobs and RemoteRun(folder, cluster.address).api.job(earlier["job"]["id"])
    if not is_open and not same_head:
        return False  # if it still runs, it holds the folder's lease
    remote = RemoteRun(folder, cluster.address if same_head else None)
    try:
        remote.api.check()
    except RunError:
        observer.warn(f"the earlier job at {address} cannot be reached. Going on from what was fetched.")
        return False
    state = remote.settle(observer).state
    same = same_head and job.is_described_by(earlier) and not job.retry_failed
    if same or state != "running":
        return bool(same) and state in ("running", "complete")
    cause = f"the job {remote.id} at {address} is still running this folder. Stop it with `raysv cancel`."
    raise InputError(cause, folder.path)


def start_job(job: Job, folder: RunFolder, cluster: Cluster, observer: Observer, module: str) -> None:
    """`module` is run on the head, and continues the folder there."""
    api = JobsApi(cluster.address or "")
    earlier = (folder.check(job.identity, job.update) or {}).get("job", {})
    job_id = f"raysv-{re.sub(r'[^A-Za-z0-9_-]+', '_', job.name)[:40]}-{secrets.token_hex(4)}"
    options = {"cpus": cluster.cpus, "wait": cluster.wait, "verbose": cluster.verbose}
    orders: dict[str, Any] = {"id": job_id, "address": api.address, "cluster": options}
    orders["versions"] = versions()
    with taken(job, folder, observer) as store:
        if job.reuse:  # the head cannot see other runs, so their units travel in this one
            settle(job.plans(), store)
            store.save()
        progress, packages = folder.progress(), []
        if isinstance(path := folder.path, Path):
            inputs = {path / copy for copy in folder.manifest()["files"].values()}
            files = [*sorted(inputs), *sorted(path.glob("parts/*.parquet"))]
            packages = send_folder(
                api, path, files, lambda text: observer.advance(replace(progress, waiting=text))
            )
            orders |= {
                "replaces": earlier["id"] if earlier.get("fetched") else "",
                "seconds": progress.seconds,
            }
        else:  # the head has its own credentials: a job's environment is shown to all who see the dashboard
            orders |= {"folder": str(path), "endpoint": endpoint_variables()}
        packages.insert(0, send_code(api))
        folder.update(job={"address": api.address, "id": job_id, "fetched": False})
    # A job starts in the folder where its head was started, whose files must not stand in for modules.
    python = f'PYTHONSAFEPATH=1 exec "${{{head.PYTHON}:-python}}"'
    variables = {
        **ONE_THREAD,
        _SETUP_HOOK: f"{head.__name__}.announce_python",
        head.ORDERS: json.dumps(orders),
    }
    request = {
        "submission_id": job_id,
        "entrypoint": f"{python} -m {module} {shlex.quote(job.name.encode('unicode_escape').decode())}",
        "metadata": {"job_name": job.name},
        "runtime_env": {"py_modules": packages, "env_vars": variables},
    }
    try:
        api.submit(request)
    except RunError as error:
        with folder.locked():
            folder.stop("failed", str(error))
        raise
