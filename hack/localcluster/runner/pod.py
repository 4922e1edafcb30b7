"""The life of one pod, from its binding to the removal of its object."""

import asyncio
import contextlib
import logging
import shutil
from asyncio.subprocess import Process

from hack.localcluster import processes
from hack.localcluster.api import Json
from hack.localcluster.errors import ApiError
from hack.localcluster.runner import spec, tokens
from hack.localcluster.runner.client import persist
from hack.localcluster.runner.probes import Probes
from hack.localcluster.runner.sandbox import PATH, Host, Sandbox
from hack.localcluster.runner.status import Status
from hack.localcluster.runner.volumes import Volumes

_RESTART_DELAY = 1
_SHORTEST_GRACE = 2  # What a kubelet allows even after a forced deletion.


class Pod:
    def __init__(self, host: Host, manifest: Json) -> None:
        self.namespace: str = manifest["metadata"]["namespace"]
        self.name: str = manifest["metadata"]["name"]
        self.address = next(host.network.pod_addresses)
        self.manifest = {**manifest, "status": {"podIP": self.address, "hostIP": "127.0.0.1"}}
        self._host = host
        self._path = f"/api/v1/namespaces/{self.namespace}/pods/{self.name}"
        self._sandbox = Sandbox(host, self.manifest)
        self._status = Status()
        self._volumes: Volumes | None = None
        self._token: tokens.Token | None = None
        self._process: Process | None = None
        self._changed = asyncio.Event()
        self._deleted = asyncio.Event()
        self._forced = asyncio.Event()

    @property
    def serving(self) -> bool:
        return self._status.ready and not self._deleted.is_set()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process and self._process.returncode is None else None

    def observe(self, manifest: Json | None) -> None:
        """Take in the pod's object as it now is, or None when it is gone."""
        if manifest is None or manifest["metadata"].get("deletionGracePeriodSeconds") == 0:
            self._forced.set()
        if manifest is None or "deletionTimestamp" in manifest["metadata"]:
            self._deleted.set()
        if manifest:
            self.manifest["metadata"] = manifest["metadata"]
            conditions = {each["type"]: each["status"] for each in manifest["status"].get("conditions", [])}
            if conditions.get("Ready") != str(self._status.ready):  # The node controller writes it too.
                self._changed.set()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(self._live()), group.create_task(self._report_changes())]
                await self._deleted.wait()
                await self._shut_down()
                for task in tasks:
                    task.cancel()
        finally:
            if self._process:
                await processes.kill(self._process)
        if self._process and "running" in self._status.state:
            self._status.exited(await self._process.wait(), final=True)
        await self._remove()

    async def rotate_token(self) -> None:
        if self.pid and (old := self._token):
            await self._issue_token()
            await tokens.revoke(self._host, old)
            await tokens.wait_until_refused(self._host, old)

    async def _live(self) -> None:
        try:
            probes = Probes(self.manifest)
            self._volumes = Volumes(self._host.api, self.manifest, self._sandbox)
            async with asyncio.TaskGroup() as group:
                group.create_task(self._volumes.follow())
                await self._wait_for_token()
                await self._volumes.complete.wait()
                await self._keep_running(self._sandbox.prepare(), probes)
        except* spec.UnsupportedError as errors:
            self._cannot_start(f"The local cluster does not support {errors.exceptions[0]}.")

    async def _wait_for_token(self) -> None:
        while not self._token:
            try:
                await self._issue_token()
            except ApiError as error:
                self._cannot_start(f"No ServiceAccount token: {error}")
                await asyncio.sleep(_RESTART_DELAY)

    async def _issue_token(self) -> None:
        assert self._volumes
        self._token = await tokens.issue(self._host, self.manifest)
        self._volumes.set_token(self._token.value)

    async def _keep_running(self, command: list[str], probes: Probes) -> None:
        log = self._host.state.pod_log(self.namespace, self.name)
        log.parent.mkdir(parents=True, exist_ok=True)
        policy = self.manifest["spec"]["restartPolicy"]
        while not self._deleted.is_set():
            self._process = await processes.spawn(
                command, env={"PATH": PATH}, cwd=self._sandbox.home, log=log
            )
            self._status.started()
            self._changed.set()
            probing = asyncio.create_task(self._probe(self._process, probes))
            try:
                code = await self._process.wait()
            finally:
                probing.cancel()
            logging.info("%s/%s exited with %d", self.namespace, self.name, code)
            final = self._deleted.is_set() or policy == "Never" or (policy == "OnFailure" and code == 0)
            self._status.exited(code, final=final)
            self._changed.set()
            if final:
                return
            await asyncio.sleep(_RESTART_DELAY)

    async def _probe(self, process: Process, probes: Probes) -> None:
        await probes.run(self._set_ready)
        if not self._deleted.is_set():
            logging.info("%s/%s failed its startup or liveness probe", self.namespace, self.name)
            self._set_ready(False)
            await processes.terminate(process, self.manifest["spec"]["terminationGracePeriodSeconds"])

    async def _shut_down(self) -> None:
        if not (self._process and self.pid):
            return
        hook = spec.container(self.manifest).get("lifecycle", {}).get("preStop", {})
        grace = self.manifest["metadata"].get("deletionGracePeriodSeconds", 0)
        pause = min(hook.get("sleep", {}).get("seconds", 0), grace)
        await asyncio.sleep(pause)
        graceful = asyncio.create_task(
            processes.terminate(self._process, max(grace - pause, _SHORTEST_GRACE))
        )
        forced = asyncio.create_task(self._forced.wait())
        try:
            await asyncio.wait([graceful, forced], return_when=asyncio.FIRST_COMPLETED)
            await asyncio.wait([graceful], timeout=_SHORTEST_GRACE)
        finally:
            graceful.cancel()
            forced.cancel()

    async def _remove(self) -> None:
        if self._token:
            await tokens.revoke(self._host, self._token)
        if self._status.phase not in ("Succeeded", "Failed"):
            self._status.phase = "Failed"
        await self._report()
        options = {"gracePeriodSeconds": 0, "preconditions": {"uid": self.manifest["metadata"]["uid"]}}
        with contextlib.suppress(ApiError):  # It may be gone already.
            await persist(lambda: self._host.api.delete(self._path, options))
        shutil.rmtree(self._sandbox.root, ignore_errors=True)

    def _set_ready(self, ready: bool) -> None:
        self._status.set_ready(ready)
        self._changed.set()

    def _cannot_start(self, message: str) -> None:
        logging.warning("%s/%s: %s", self.namespace, self.name, message)
        self._status.cannot_start(message)
        self._changed.set()

    async def _report_changes(self) -> None:
        while True:
            await self._changed.wait()
            self._changed.clear()
            await self._report()

    async def _report(self) -> None:
        patch = self._status.patch(self.manifest)
        try:
            await persist(lambda: self._host.api.patch(f"{self._path}/status", patch, "strategic"))
        except ApiError as error:
            if error.status != 404:
                logging.warning("%s/%s: its status was refused: %s", self.namespace, self.name, error)
