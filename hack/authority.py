"""`licensectl authority serve` as a process on loopback, for the tests and the benchmarks."""

import json
import re
import secrets
import subprocess
import sys
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import urllib3

from hack.application import Reply
from hack.installation import eventually
from hack.localcluster import Json
from license_operator.tokens.algorithms import PrivateKey
from license_operator.tokens.signing import private_pem


class RunningAuthority:
    """Its files are in `folder`. A later `start` serves the same database on the same port."""

    def __init__(self, folder: Path, entry: Json, keys: Sequence[PrivateKey], *arguments: str) -> None:
        self.folder, self.database, self.log = folder, folder / "authority.db", folder / "authority.log"
        self.staff_token = secrets.token_hex(16)
        self.port = 0
        self._arguments = arguments
        self._http = urllib3.PoolManager(maxsize=128, retries=False, timeout=60)
        (folder / "staff.txt").write_text(self.staff_token)
        self.start(entry, keys)

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self, entry: Json | None = None, keys: Sequence[PrivateKey] = ()) -> None:
        if entry:
            (self.folder / "products.json").write_text(json.dumps({"products": [entry]}))
            self._keys = [self.folder / f"{number}.key" for number in range(len(keys))]
            for path, key in zip(self._keys, keys, strict=True):
                path.write_text(private_pem(key))
        command = [str(Path(sys.executable).with_name("licensectl")), "authority", "serve", *self._arguments]
        command += ["--database=authority.db", "--products=products.json", "--staff-tokens=staff.txt"]
        command += [f"--port={self.port}", *(f"--key={path}" for path in self._keys)]
        with self.log.open("ab") as log:
            logged = log.tell()
            self.process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)

        def listening() -> re.Match[bytes] | None:
            if self.process.poll() is not None:
                raise RuntimeError(f"The authority ended:\n{self.log.read_text()}")
            return re.search(rb"Listening on \S+:(\d+)\n", self.log.read_bytes()[logged:])

        self.port = int(eventually(listening, "the authority to listen")[1])

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()
        self._http.clear()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self._http.clear()

    def send(
        self, method: str, path: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> Reply:
        """A reply that is a JWT comes back under "token"."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        response = self._http.request(method, self.url + path, body=data, headers=headers)
        is_json = "json" in response.headers.get("Content-Type", "")
        return Reply(
            response.status,
            response.headers,
            json.loads(response.data) if is_json else {"token": response.data.decode()},
        )

    def staff(self, route: str, **body: Any) -> Reply:
        return self.send("POST", f"/licensing/{route}", body, {"Authorization": f"Bearer {self.staff_token}"})

    def holder(self, route: str, own: Json, **body: Any) -> Reply:
        """`own` is the reply that issued the holder's license."""
        return self.send(
            "POST",
            f"/licensing/{route}",
            {"licenseId": own["licenseId"], "ownerKeyHex": own["ownerKeyHex"], **body},
        )

    def child(
        self, parent: Json, meta_data: Mapping[str, str] | None = None, key: str | None = None, **body: Any
    ) -> Reply:
        asked = {
            "parentLicenseId": parent["licenseId"],
            "ownerKeyHex": parent["ownerKeyHex"],
            "licenseTo": "Example Ltd",
        }
        headers = {"idempotencyKey": key or str(uuid.uuid4())}
        return self.send("POST", "/licensing/child", {**asked, "metaData": meta_data or {}, **body}, headers)
