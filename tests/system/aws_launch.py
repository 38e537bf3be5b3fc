"""Launches a recipe's head and workers on a mock of AWS, with Ray's own provider and autoscaler v2's.

It runs in the environment that stands for Ray's image, in the recipe's folder, and prints what exists
afterwards. Nothing is run on the machines, which are only records.
"""

import json
import time
from pathlib import Path

import boto3
import yaml
from ray.autoscaler._private.commands import _bootstrap_config
from ray.autoscaler._private.providers import _get_node_provider
from ray.autoscaler.tags import NODE_KIND_HEAD, TAG_RAY_NODE_KIND, TAG_RAY_USER_NODE_TYPE
from ray.autoscaler.v2.instance_manager.config import FileConfigReader
from ray.autoscaler.v2.instance_manager.node_provider import NodeProviderAdapter


def main():
    config = yaml.safe_load(Path("cluster.yaml").read_text())
    session = boto3.Session(region_name=config["provider"]["region"])
    session.client("cloudformation").create_stack(
        StackName="raysv",
        TemplateBody=Path("cluster-roles.yaml").read_text(),
        Parameters=[{"ParameterKey": "Bucket", "ParameterValue": "my-runs"}],
        Capabilities=["CAPABILITY_NAMED_IAM"],
    )
    config = _bootstrap_config(config, no_config_cache=True)
    provider = _get_node_provider(config["provider"], config["cluster_name"])
    tags = {TAG_RAY_NODE_KIND: NODE_KIND_HEAD, TAG_RAY_USER_NODE_TYPE: "head"}
    provider.create_node(config["available_node_types"]["head"]["node_config"], tags, 1)

    Path("on_head.yaml").write_text(json.dumps(config))
    autoscaler = NodeProviderAdapter(provider, FileConfigReader("on_head.yaml"))
    for request in ("first", "second"):  # moto starts only one machine for each
        autoscaler.launch({"spot": 1}, request)
    deadline = time.monotonic() + 240
    while len(autoscaler.get_non_terminated()) < 3:
        assert not (errors := autoscaler.poll_errors()) and time.monotonic() < deadline, errors
        time.sleep(0.5)

    iam, found = session.client("iam"), []
    for machine in session.resource("ec2").instances.all():
        profile = iam.get_instance_profile(
            InstanceProfileName=machine.iam_instance_profile["Arn"].split("/")[-1]
        )
        role = profile["InstanceProfile"]["Roles"][0]["RoleName"]
        names = iam.list_role_policies(RoleName=role)["PolicyNames"]
        policies = [iam.get_role_policy(RoleName=role, PolicyName=name)["PolicyDocument"] for name in names]
        facts = {
            "type": machine.instance_type,
            "image": machine.image_id,
            "market": machine.instance_lifecycle,
        }
        found.append({**facts, "policies": str(policies)})
    Path("machines.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main()
