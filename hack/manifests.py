"""Small manifests for the tests and the benchmarks."""

from collections.abc import Mapping
from typing import Any

from hack.localcluster import Json
from license_operator import names
from license_operator.cluster.kinds import LICENSE, POD, POOL, WORKLOADS


def pool(name: str, product: str = "acme", **spec: Any) -> Json:
    return POOL.typed({"metadata": {"name": name}, "spec": {"product": product, **spec}})


def license(name: str, pool: str, **spec: Any) -> Json:
    return LICENSE.typed({"metadata": {"name": name}, "spec": {"pool": pool, **spec}})


def pod(name: str, pool: str | None, labels: Mapping[str, str] | None = None, **spec: Any) -> Json:
    labels = {"app": name, **({names.POOL_LABEL: pool} if pool else {}), **(labels or {})}
    containers = [{"name": "app", "image": "app:1"}]
    return POD.typed(
        {"metadata": {"name": name, "labels": labels}, "spec": {"containers": containers, **spec}}
    )


def workload(
    kind: str,
    name: str,
    pool: str | None,
    *,
    pod_labels: Mapping[str, str] | None = None,
    pod_annotations: Mapping[str, str] | None = None,
    pod_spec: Mapping[str, Any] | None = None,
    **spec: Any,
) -> Json:
    """With the pool label on itself and on its pod template."""
    example = pod(name, pool, pod_labels, **(pod_spec or {}))
    metadata = {"labels": example["metadata"]["labels"]}
    if pod_annotations:
        metadata["annotations"] = dict(pod_annotations)
    template = {"metadata": metadata, "spec": example["spec"]}
    if kind in ("Job", "CronJob"):
        template["spec"]["restartPolicy"] = "Never"
    if kind == "CronJob":
        spec = {"schedule": "0 0 1 1 *", "jobTemplate": {"spec": {"template": template}}, **spec}
    elif kind == "Job":
        spec = {"template": template, **spec}
    else:
        spec = {"selector": {"matchLabels": {"app": name}}, "template": template, **spec}
    labels = {names.POOL_LABEL: pool} if pool else {}
    return WORKLOADS[kind].typed({"metadata": {"name": name, "labels": labels}, "spec": spec})
