"""`raysv submit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    file: Annotated[
        str, Argument(metavar="FILE.toml|RUN", help="The experiment, or a run folder to go on from.")
    ],
    out: Annotated[
        str | None,
        Option(metavar="DIR", help="The run folder, or s3://... or gs://...  [default: runs/<name>-<hash>]"),
    ] = None,
    update: Annotated[
        bool, Option("--update", help="Let the folder in --out take an edited experiment or new data.")
    ] = False,
    reuse: Annotated[
        list[str] | None,
        Option(metavar="RUN", help="Take every valid unit from this run. Repeat it for more."),
    ] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key of the experiment.")
    ] = None,
    cpus: Annotated[
        int | None, Option(metavar="N", help="Cores to use of this machine, or the most of a cluster.")
    ] = None,
    address: Annotated[
        str | None,
        Option(
            metavar="ADDR",
            help="local starts a private Ray at once; host:port or auto joins a Ray; "
            "http://host:8265 submits a Ray job.",
        ),
    ] = None,
    data_dir: Annotated[Path | None, Option(metavar="DIR", help="Where data files are looked for.")] = None,
    detach: Annotated[bool, Option("--detach", help="Return as soon as the Ray job is submitted.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Time a few units and estimate the cost.")] = False,
    no_dashboard: Annotated[bool, Option("--no-dashboard", help="Start Ray without its dashboard.")] = False,
    wait: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="How long a cluster may have no CPU.  [default: 900, or 45 if it cannot grow]",
        ),
    ] = None,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Run failed units again, as after a lack of memory.")
    ] = False,
    verbose: Annotated[bool, Option("--verbose", help="Show Ray's logs and what units print.")] = False,
) -> None:
    """Run an experiment, computing only what earlier runs of it have not."""
    from raysv.cli.start import workers_ahead

    with workers_ahead(address is None and not dry_run, verbose) as fork_server:
        from raysv.engine.ray.cluster import Cluster
        from raysv.studies.experiment.file import parse_overrides
        from raysv.studies.runs.submit import prepare

        cluster = Cluster(address, cpus, not no_dashboard, wait, verbose, fork_server=fork_server)
        overrides = parse_overrides(assignments or ())
        submission = prepare(file, out, overrides, data_dir, cluster, update, reuse or (), retry_failed)

        from raysv.cli.outcome import carry_out

        carry_out(submission, dry_run, detach)
