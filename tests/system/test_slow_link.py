"""Jobs on a real head behind a slow link that breaks. The head has no token, and stands in a checkout."""

import pytest

import raysv
from raysv.engine.ray import head
from tests.engine.clusters import Nodes
from tests.engine.here import submit_here
from tests.engine.processes import Command, wait_for
from tests.system.proxy import Proxy
from tests.system.studies import same_tables

MEGABIT = 1e6 / 8
CODE = """
def replicate(rng):
    return {name: rng.bytes(5000).hex() for name in "abcd"}
"""


@pytest.fixture(scope="module")
def cluster():
    with Nodes(head_cpus=1, dashboard=True, token=False, decoy=True) as nodes:
        yield nodes


def test_a_resume_goes_up_at_4_mbit_and_the_tables_come_down_at_8_through_a_link_that_breaks(
    cluster, tmp_path
):
    (tmp_path / "wide.py").write_text(CODE)
    study, folder = tmp_path / "wide.toml", tmp_path / "run"
    study.write_text('kind = "custom"\nseed = 1\nreplications = 600\nfunction = "wide.py:replicate"\n')
    submit_here(study, folder, overrides={"replications": 590})
    (token := tmp_path / "token").write_text("meant for another cluster")
    client = {"RAY_AUTH_TOKEN_PATH": str(token), "RAY_AUTH_TOKEN": None}

    with Proxy(int(cluster.dashboard.rpartition(":")[2])) as link:

        def broken_off(carried, *arguments):
            """Once three pieces have passed."""
            start = carried()
            with Command(*arguments, env=client) as command:
                command.until(lambda: carried() - start > 3 * head.PIECE_BYTES)
                link.down = True
                assert "Traceback" not in command.ends(1).err
            link.down = False

        def uploads():
            return [path for method, path in link.requests if method == "PUT"]

        link.bytes_a_second = 4 * MEGABIT
        submit = ("submit", study, "--out", folder, "--address", link.url, "--detach")
        broken_off(lambda: link.sent, *submit)
        whole = set(uploads()[:2])
        link.requests.clear()
        assert "Sending the folder: 50%" in Command(*submit, env=client).ends().err
        assert uploads() and not whole & set(uploads()), "what had arrived is not sent again"

        job = raysv.open_run(folder).manifest["job"]["id"]
        wait_for(lambda: cluster.get(f"/api/jobs/{job}")["status"] in ("SUCCEEDED", "FAILED"), pause=0.5)
        link.bytes_a_second = 8 * MEGABIT
        with Command("fetch", folder, env=client) as fetch:
            arrived = fetch.until(lambda: len(held := list(folder.glob(".downloads/0*"))) >= 2 and held)
            link.down = True
            fetch.ends(1)
        link.down = False
        link.requests.clear()
        assert "Fetching the tables" in Command("fetch", folder, env=client).ends().err
        assert not any(piece.name in path for piece in arrived for _, path in link.requests)

    run = raysv.open_run(folder)
    assert run.progress.reused == 590 and run.table_path("replications").stat().st_size > 5 * head.PIECE_BYTES
    assert (
        same_tables(run, submit_here(study, tmp_path / "local")[0]) and not (folder / ".downloads").exists()
    )
