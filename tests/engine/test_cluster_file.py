"""cluster.yaml, as `ray up` would read it. No cloud is called."""

import re

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

from tests.engine.processes import ROOT


@pytest.fixture(scope="module")
def config():
    filled = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
    validate_config(filled)
    return filled


def test_an_on_demand_head_without_cpus_and_spot_workers_from_zero(config):
    kinds = dict(config["available_node_types"])
    head = kinds.pop(config["head_node_type"])
    assert head["resources"]["CPU"] == 0 and "InstanceMarketOptions" not in head["node_config"]
    assert kinds and config["idle_timeout_minutes"] <= 5
    for worker in kinds.values():
        assert worker["min_workers"] == 0 < worker["max_workers"]
        assert worker["node_config"]["InstanceMarketOptions"]["MarketType"] == "spot"


def test_every_node_installs_this_checkout_and_none_of_rays_default_commands(config):
    [(mount, source)] = config["file_mounts"].items()
    assert source == "."
    for commands in (config["head_setup_commands"], config["worker_setup_commands"]):
        assert commands[0].endswith(f"-c {mount}/constraints.txt {mount}")
        assert "http" not in " ".join(commands)
    pinned = re.search(r"^ray==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)[1]
    assert f":{pinned}-" in config["docker"]["image"]


def test_nothing_but_ssh_is_opened(config):
    assert "security_group" not in config["provider"] and config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert "0.0.0.0" not in str(config)
