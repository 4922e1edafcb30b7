"""Where each file lives in a cluster's state folder."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class State:
    root: Path

    @property
    def kubeconfig(self) -> Path:
        return self.root / "kubeconfig"

    @property
    def pid_file(self) -> Path:
        """The supervisor's id. It keeps the file locked, which tells a live id from a reused one."""
        return self.root / "supervisor.pid"

    @property
    def pki(self) -> Path:
        return self.root / "pki"

    @property
    def etcd(self) -> Path:
        return self.root / "etcd"

    @property
    def cache(self) -> Path:
        return self.root / "cache"

    @property
    def pods(self) -> Path:
        return self.root / "pods"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def pod_logs(self) -> Path:
        return self.logs / "pods"

    @property
    def audit_log(self) -> Path:
        return self.logs / "audit.jsonl"

    @property
    def token_owners(self) -> Path:
        """One file per token, named by its credential id and holding the name of its pod."""
        return self.root / "token-owners"

    def log(self, component: str) -> Path:
        return self.logs / f"{component}.log"

    def log_tail(self, component: str) -> str:
        return "\n".join(self.log(component).read_text(errors="replace").splitlines()[-20:])

    def pod_log(self, namespace: str, name: str) -> Path:
        return self.pod_logs / namespace / f"{name}.log"
