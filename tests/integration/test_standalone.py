"""`licensectl operator` outside a pod: against a kubeconfig, with the CRDs and nothing else of the chart."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

from hack import manifests
from hack.installation import eventually
from hack.localcluster import Cluster
from license_operator.cluster import kinds
from tests.integration.scene import condition
from tests.vendor import Vendor

AS_A_USER_WITH_NO_PASSWD_ENTRY = """
import os
os.getuid = lambda: 65532
from license_operator.cli.main import main
main()
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return str(listener.getsockname()[1])


def test_it_reports_a_first_products_file_that_is_broken_and_then_governs_a_workload(tmp_path):
    vendor, products = Vendor(), tmp_path / "products.yaml"
    products.write_text(json.dumps({"products": [vendor.entry(policy="stagged")]}))
    with Cluster.start(tmp_path / "cluster", nodes=1) as cluster:
        api, deployments = cluster.api, kinds.WORKLOADS["Deployment"]
        cluster.kubectl("apply", "--filename", str(Path(__file__).parents[2] / "crds"))
        cluster.kubectl("create", "namespace", "licensing")
        eventually(lambda: api.create(kinds.POOL.path(), manifests.pool("default")), "the CRDs")
        expired = manifests.license("acme", "default", token=vendor.issue(exp=int(time.time()) - 10**7))
        eventually(lambda: api.create(kinds.LICENSE.path(), expired), "the CRDs")
        api.create(
            deployments.path("default"), manifests.workload("Deployment", "web", "default", replicas=2)
        )
        arguments = ["operator", f"--products={products}", "--namespace=licensing", "--shutdown-delay=0s"]
        arguments += ["--port", free_port(), "--metrics-port", free_port()]
        env = {name: cluster.env[name] for name in ("KUBECONFIG", "PATH")} | {"HOME": str(tmp_path)}

        with subprocess.Popen(
            [sys.executable, "-c", AS_A_USER_WITH_NO_PASSWD_ENTRY, *arguments], env=env
        ) as operator:
            try:
                ready = eventually(
                    lambda: condition(api.get(kinds.POOL.path(name="default")), "Ready"), "a status"
                )
                assert "stagged" in ready["message"]
                products.write_text(json.dumps({"products": [vendor.entry()]}))
                eventually(
                    lambda: api.get(deployments.path("default", "web"))["spec"]["replicas"] == 0, "a stop"
                )
                assert "still running" in cluster.licensectl("release", check=False).stderr
            finally:
                operator.terminate()

        assert operator.returncode == 0
        assert "Restored Deployment default/web" in cluster.licensectl("release").stdout
