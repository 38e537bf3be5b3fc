"""Holds a real head and its worker nodes. Reads a JSON command a line, and ends them with its input."""

import json
import os
import sys

from ray.cluster_utils import Cluster


def main():
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    cluster, nodes = Cluster(enable_token_auth=os.environ["RAY_AUTH_MODE"] == "token"), []
    try:
        for line in sys.stdin:
            verb, argument = json.loads(line)
            if verb == "add":
                nodes.append(cluster.add_node(**argument))
                answer = {
                    "address": cluster.address,
                    "dashboard": cluster.webui_url,
                    "node": nodes[-1].node_id,
                }
                answer["metrics"] = nodes[-1].metrics_export_port
            else:
                answer = cluster.remove_node(nodes[argument], allow_graceful=False)
            print(json.dumps(answer), file=answers)
    finally:
        for node in reversed(nodes):
            node.kill_all_processes(check_alive=False, allow_graceful=False)


if __name__ == "__main__":
    main()
