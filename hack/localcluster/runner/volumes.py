"""Keeps a pod's volumes on disk in step with their ConfigMaps, Secrets and token."""

import asyncio
import base64
import shutil
import tempfile
from functools import partial
from pathlib import Path

from hack.localcluster.api import Api, Json
from hack.localcluster.runner import spec
from hack.localcluster.runner.client import mirror
from hack.localcluster.runner.sandbox import Sandbox

Files = dict[str, bytes]

_RESOURCES = {"configMap": "configmaps", "secret": "secrets"}


class Volumes:
    def __init__(self, api: Api, pod: Json, sandbox: Sandbox) -> None:
        self.complete = asyncio.Event()
        self._api = api
        self._pod = pod
        self._token: str | None = None
        self._found: dict[tuple[str, str], list[Json]] = {}
        self._written: dict[Path, Files] = {}
        self._mounts: dict[Path, list[tuple[str, Json]]] = {}
        volumes = {volume["name"]: volume for volume in pod["spec"].get("volumes", [])}
        for mount in spec.container(pod).get("volumeMounts", []):
            if "subPath" in mount:
                raise spec.UnsupportedError("subPath")
            self._mounts[sandbox.locate(mount["mountPath"])] = _sources(volumes[mount["name"]])

    async def follow(self) -> None:
        """Write the volumes, and write them again at each change, until cancelled."""
        path = f"/api/v1/namespaces/{self._pod['metadata']['namespace']}"
        named = {
            (kind, source["name"])
            for sources in self._mounts.values()
            for kind, source in sources
            if kind in _RESOURCES
        }
        async with asyncio.TaskGroup() as group:
            for kind, name in named:
                on_change = partial(self._set_found, kind, name)
                group.create_task(
                    mirror(
                        self._api,
                        f"{path}/{_RESOURCES[kind]}",
                        on_change,
                        fieldSelector=f"metadata.name={name}",
                    )
                )

    def set_token(self, token: str) -> None:
        self._token = token
        self._refresh()

    def _set_found(self, kind: str, name: str, objects: list[Json]) -> None:
        self._found[kind, name] = objects
        self._refresh()

    def _refresh(self) -> None:
        for folder, sources in self._mounts.items():
            parts = [self._render(kind, source) for kind, source in sources]
            if None in parts:
                continue  # As with a kubelet: a new pod waits, and a running one keeps its last files.
            files = {name: content for part in parts if part for name, content in part.items()}
            previous = self._written.get(folder)
            if files != previous:
                folder.mkdir(parents=True, exist_ok=True)
                if sources:
                    _publish(folder, files, previous or {})
                self._written[folder] = files
        if len(self._written) == len(self._mounts):
            self.complete.set()

    def _render(self, kind: str, source: Json) -> Files | None:
        if kind == "serviceAccountToken":
            return {source["path"]: self._token.encode()} if self._token else None
        if kind == "downwardAPI":
            return {item["path"]: spec.field(self._pod, item).encode() for item in source["items"]}

        found = self._found.get((kind, source["name"]))
        if not found:
            return {} if found is not None and source.get("optional") else None
        text, encoded = ({}, found[0].get("data", {}))
        if kind == "configMap":
            text, encoded = encoded, found[0].get("binaryData", {})
        data = {key: value.encode() for key, value in text.items()}
        data |= {key: base64.b64decode(value) for key, value in encoded.items()}
        keys = {item["path"]: item["key"] for item in source.get("items", [])} or {key: key for key in data}
        if not source.get("optional") and not data.keys() >= set(keys.values()):
            return None
        return {path: data[key] for path, key in keys.items() if key in data}


def _sources(volume: Json) -> list[tuple[str, Json]]:
    """Any volume, in the form of a projected one."""
    match volume:
        case {"emptyDir": _}:
            return []
        case {"configMap": source}:
            return [("configMap", source)]
        case {"secret": source}:
            return [("secret", {**source, "name": source["secretName"]})]
        case {"projected": {"sources": sources}}:
            return [entry for source in sources for entry in source.items()]
    raise spec.UnsupportedError(f"the volume {volume}")


def _publish(folder: Path, files: Files, previous: Files) -> None:
    """Swap all the files at once as a kubelet does: each is a link through `..data`, which is replaced."""
    version = Path(tempfile.mkdtemp(prefix="..", dir=folder))
    for name, content in files.items():
        (version / name).parent.mkdir(parents=True, exist_ok=True)
        (version / name).write_bytes(content)

    current, staged = folder / "..data", folder / "..data_tmp"
    old_version = current.resolve() if current.is_symlink() else None
    staged.symlink_to(version.name)
    staged.replace(current)

    names, old_names = ({Path(name).parts[0] for name in each} for each in (files, previous))
    for name in names - old_names:
        (folder / name).symlink_to(f"..data/{name}")
    for name in old_names - names:
        (folder / name).unlink()
    if old_version:
        shutil.rmtree(old_version)
