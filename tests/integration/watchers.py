"""Checks that hold at every moment, by watching. They share no code with the operator's counting."""

import threading
from collections import defaultdict

from hack.installation import eventually
from license_operator import names
from license_operator.cluster import kinds
from tests.integration.scene import is_gated


class Watcher:
    """Measures a collection after each of its events, and on exit checks the peak against a limit."""

    def __init__(self, api, path, measure, limit, **params):
        self._api, self._path, self._params = api, path, params
        self._measure, self._limit = measure, limit
        self.objects, self.first_seen = {}, {}
        self.peak, self._worst, self._error = 0, [], None

    def __enter__(self):
        listed = self._api.get(self._path, **self._params)
        self.objects = {one["metadata"]["uid"]: one for one in listed["items"]}
        self._watch = self._api.watch(
            self._path, resourceVersion=listed["metadata"]["resourceVersion"], **self._params
        )
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, failure, *_):
        try:
            if failure is None:
                eventually(lambda: self._error or self._has_caught_up(), "the watch to catch up")
        finally:
            self._watch.close()
            self._thread.join()
        if failure is None:
            assert self._error is None
            assert self.peak <= self._limit, (
                f"{self.peak} at once, for a limit of {self._limit}: {self._worst}"
            )

    def _has_caught_up(self):
        def versions(objects):
            return {one["metadata"]["resourceVersion"] for one in objects}

        return versions(self._api.items(self._path, **self._params)) == versions(list(self.objects.values()))

    def _follow(self):
        try:
            for event in self._watch:
                one = event["object"]
                self.first_seen.setdefault(one["metadata"]["uid"], one)
                if event["type"] == "DELETED":
                    self.objects.pop(one["metadata"]["uid"], None)
                else:
                    self.objects[one["metadata"]["uid"]] = one
                if (value := self._measure(self)) > self.peak:
                    self.peak, self._worst = (
                        value,
                        [one["metadata"]["name"] for one in self.objects.values()][:20],
                    )
        except Exception as error:
            self._error = error


def admitted(watcher, *, through_the_gate=False):
    """Pods that are admitted and not finished. One born without the gate met a failed webhook call."""
    return [
        pod
        for uid, pod in watcher.objects.items()
        if not is_gated(pod)
        and pod["status"].get("phase") not in ("Succeeded", "Failed")
        and (not through_the_gate or uid not in watcher.first_seen or is_gated(watcher.first_seen[uid]))
    ]


def watch_replicas(scene, limit, **which):
    """It allows one extra pod for each workload that runs two revisions."""

    def measure(watcher):
        pods, revisions = admitted(watcher, **which), defaultdict(set)
        for labels in (pod["metadata"]["labels"] for pod in pods):
            revisions[labels["app"]].add(
                labels.get("pod-template-hash") or labels.get("controller-revision-hash")
            )
        return len(pods) - sum(len(hashes) > 1 for hashes in revisions.values())

    return Watcher(scene.api, kinds.POD.path(scene.name), measure, limit)


def watch_services(scene, limit, **which):
    def measure(watcher):
        return len({pod["metadata"]["labels"]["app"] for pod in admitted(watcher, **which)})

    return Watcher(scene.api, kinds.POD.path(scene.name), measure, limit)


def watch_nodes_in_use(scene, limit, **which):
    def measure(watcher):
        return len({pod["spec"].get("nodeName") for pod in admitted(watcher, **which)} - {None})

    return Watcher(scene.api, kinds.POD.path(scene.name), measure, limit)


def watch_enrolled(scene, limit):
    """It allows one cordoned node beyond the limit."""

    def measure(watcher):
        nodes = watcher.objects.values()
        return len(nodes) - any(node["spec"].get("unschedulable") for node in nodes)

    return Watcher(
        scene.api, kinds.NODE.path(), measure, limit, labelSelector=names.enrolled_label(scene.name)
    )


def watch_app(scene, app, limit):
    def measure(watcher):
        return len(admitted(watcher))

    return Watcher(scene.api, kinds.POD.path(scene.name), measure, limit, labelSelector=f"app={app}")
