"""The README's way in: the chart with the example products file, then the example manifests."""

from pathlib import Path

from hack.installation import CHART
from hack.localcluster import Cluster

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_examples_run_and_the_chart_uninstalls(tmp_path):
    with Cluster.start(tmp_path) as cluster:
        release = ("license-operator", "--namespace", "license-system", "--wait")
        cluster.helm(
            "install", *release, str(CHART), "--create-namespace", "--values", str(EXAMPLES / "products.yaml")
        )

        cluster.kubectl(
            "apply", *(f"--filename={EXAMPLES / name}.yaml" for name in ("pool", "license", "app", "seats"))
        )

        cluster.kubectl(
            "wait",
            "--for=condition=Ready",
            "license/acme",
            "licensepool/default",
            "seatpinning/default",
            "--timeout=60s",
        )
        cluster.kubectl("rollout", "status", "deployment/acme-web", "--timeout=60s")
        cluster.helm("uninstall", *release)
        assert (
            cluster.kubectl("get", "deployment/acme-web", "-o=jsonpath={.status.readyReplicas}").stdout == "3"
        )
