"""The recipes as files. No cloud is called; tests/system runs them against servers on this machine."""

import re
import shlex
import tomllib

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

from raysv.engine.recipes.writing import RECIPES, text_of, write_recipe
from raysv.errors import InputError
from tests.engine.processes import ROOT

PINNED = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE))
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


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


@pytest.mark.parametrize("file", RECIPES["aws"].files)
def test_the_checkouts_copy_is_the_recipe_for_its_constraints(file):
    expected = text_of(file, {**PINNED, "python": "3.11"}, DEPENDENCIES)
    assert (ROOT / file).read_text() == expected


def test_nodes_get_the_submitters_python_and_pin_only_what_decides_results():
    found = {**PINNED, "python": "3.13.2", "numpy": "9.1"}
    config = yaml.safe_load(text_of("cluster.yaml", found, DEPENDENCIES))
    image, install = text_of("Dockerfile", found, DEPENDENCIES).replace("\\\n", "").splitlines()[1:]
    assert image == f"FROM {config['docker']['image']}" and image.endswith(f":{PINNED['ray']}-py313-cpu")
    for command in (install, *config["setup_commands"]):
        pins = dict(word.split("==") for word in shlex.split(command) if "==" in word)
        assert set(pins) == {"numpy", "scipy", "numba", "llvmlite", "pandas", "arch", "pyarrow"}
        assert pins["numpy"] == "9.1" and "pydantic" in command and "\n" not in command


def test_a_recipe_is_written_whole_or_not_at_all(tmp_path):
    manifest, _, ignored = write_recipe("kuberay", tmp_path)
    assert yaml.safe_load(manifest.read_text())["spec"]["rayVersion"] == PINNED["ray"]
    assert ignored.name == ".dockerignore" and ignored.read_text().splitlines()[-1] == "*"
    manifest.unlink()
    with pytest.raises(InputError, match="already exists"):
        write_recipe("kuberay", tmp_path)
    assert not manifest.exists()


def test_nothing_but_ssh_is_opened(config):
    assert "security_group" not in config["provider"] and config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert "0.0.0.0" not in str(config)
