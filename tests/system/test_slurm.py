"""The shipped batch script on a real Slurm, whose two nodes are daemons on this machine."""

import os
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

import raysv
from raysv.engine.storage.folder import RunFolder
from raysv.numerics.jit import cache_root
from tests.engine.clusters import PATIENT_RAY
from tests.engine.here import submit_here
from tests.engine.processes import Command, psutil, wait_for
from tests.system.studies import calls, gated_study, same_tables

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
PROGRAMS = ("slurmctld", "slurmd", "sbatch", "srun", "munged")
ADDRESS = "10.77.0.1"  # on loopback. Ray does not join nodes at 127.0.0.1
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}({address})
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool-%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
MessageTimeout=60
KillWait=60
NodeName=first NodeHostname={host} NodeAddr={address} Port=17001 CPUs=1 RealMemory=2000
NodeName=second NodeHostname={host} NodeAddr={address} Port=17002 CPUs=1 RealMemory=2000
PartitionName=all Nodes=first,second Default=YES State=UP
"""

pytestmark = [
    pytest.mark.skipif(
        not all(shutil.which(program, path=PATH) for program in PROGRAMS),
        reason="needs Slurm: the packages slurmctld, slurmd, slurm-client and munge",
    ),
    pytest.mark.skipif(
        sys.platform != "linux" or Path("/proc/self/uid_map").read_text().split()[2] == "1" or os.geteuid(),
        reason="Slurm's daemons need root",
    ),
]


class Slurm:
    def __init__(self, home):
        self.home, self.daemons = home, {}
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY")}
        self.environment |= {"PATH": PATH, "HOME": str(home), "SLURM_CONF": str(home / "slurm.conf")}
        self.environment |= {"XDG_CACHE_HOME": str(cache_root().parent), **PATIENT_RAY}
        self.environment["RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES"] = str(100 << 20)
        (home / "ray_bootstrap_config.yaml").write_text("provider:\n  type: local\n")
        host = socket.gethostname().partition(".")[0]
        (home / "slurm.conf").write_text(CONFIGURATION.format(home=home, host=host, address=ADDRESS))
        (home / "state").mkdir()
        (home / "key").write_bytes(secrets.token_bytes(128))
        (home / "key").chmod(0o600)

    def start(self):
        files = {"key-file": "key", "socket": "munge.socket", "pid-file": "munge.pid", "seed-file": "seed"}
        self._daemon(
            "munge", "munged", "-Ff", *(f"--{key}={self.home / name}" for key, name in files.items())
        )
        wait_for((self.home / "munge.socket").exists)
        self._daemon("controller", "slurmctld", "-D")
        for node in ("first", "second"):
            self._daemon(node, "slurmd", "-D", "-N", node)
        wait_for(lambda: self("sinfo", "-hN", "-o%t", check=False).split() == ["idle", "idle"])

    def _daemon(self, name, *command):
        with (self.home / f"{name}.log").open("wb") as log:
            self.daemons[name] = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)

    def __call__(self, *command, check=True, cwd=None):
        done = subprocess.run(command, env=self.environment, cwd=cwd, capture_output=True, text=True)
        assert not (check and done.returncode), done.stderr
        return done.stdout.strip()

    def state(self, job):
        return self("squeue", "-h", "--states=all", "-o%T", "-j", job)

    def processes(self, node=None):
        """Those of this Slurm's jobs, on one node or on all."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                given = process.environ()
                ours = given.get("SLURM_CONF") == self.environment["SLURM_CONF"] and "SLURM_JOB_ID" in given
                if ours and node in (None, given.get("SLURMD_NODENAME")):
                    found.append(process)
        return found

    def lose(self, node):
        for process in [self.daemons[node], *self.processes(node)]:
            with suppress(psutil.Error):
                process.kill()
        self("scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=lost")

    def stop(self):
        for process in [*self.processes(), *self.daemons.values()]:
            with suppress(psutil.Error):
                process.kill()
        for daemon in self.daemons.values():
            daemon.wait()
        for log in self.home.glob("*.log"):
            print(f"--- {log.name}\n{log.read_text()[-1500:]}")


@pytest.fixture
def slurm():
    subprocess.run(["ip", "address", "add", f"{ADDRESS}/32", "dev", "lo"], check=True)
    subprocess.run(["ip", "route", "add", "default", "dev", "lo", "src", ADDRESS], check=True)
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home:
        cluster = Slurm(Path(home))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()
            subprocess.run(["ip", "route", "delete", "default"], check=True)
            subprocess.run(["ip", "address", "delete", f"{ADDRESS}/32", "dev", "lo"], check=True)


def test_the_script_resumes_after_the_time_limit_and_outlives_a_lost_node(slurm, tmp_path):
    Command("init", "slurm", cwd=tmp_path).ends()
    study, folder = gated_study(tmp_path, 300), RunFolder(tmp_path / "run")

    def sbatch():
        options = ("--parsable", "--nodes=2", "--output=job.log", "--open-mode=append")
        command = shlex.join(["sbatch", *options, "raysv.sbatch", study.name, "--out", "run"])
        return slurm("bash", "-c", f"ulimit -Sn 1024; {command}", cwd=tmp_path)

    def while_it_runs(condition):
        def holds():
            logs = [*tmp_path.glob("job.log"), *tmp_path.glob("*.err")]
            assert slurm.state(job) in ("PENDING", "RUNNING"), [log.read_text() for log in logs]
            return condition()

        wait_for(holds, 400, pause=0.5)

    def both_nodes_work(since):
        return {"first", "second"} <= {call.node for call in calls(tmp_path)[since:]}

    # Beyond the first few, units wait until they are allowed to end.
    job = sbatch()
    while_it_runs(lambda: both_nodes_work(0) and folder.progress().done)
    assert min(call.files for call in calls(tmp_path)) > 1024
    slurm("scontrol", "update", f"JobId={job}", "EndTime=now+2")
    wait_for(lambda: slurm.state(job) == "TIMEOUT" and not slurm.processes(), pause=0.5)
    assert "TIME LIMIT" in (tmp_path / "job.log").read_text() and folder.state() == "interrupted"
    saved, earlier_calls = folder.progress().done, len(calls(tmp_path))

    job = sbatch()
    while_it_runs(lambda: both_nodes_work(earlier_calls))
    slurm.lose("second")
    (tmp_path / "open").touch()
    wait_for(lambda: slurm.state(job) not in ("PENDING", "RUNNING", "COMPLETING"), 400, pause=0.5)
    assert slurm.state(job) == "COMPLETED", (tmp_path / "job.log").read_text()
    run = raysv.open_run(folder.path)
    assert run.progress.reused >= saved > 0 and not run.progress.failed
    assert same_tables(run, submit_here(study, tmp_path / "local")[0])
