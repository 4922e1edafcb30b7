"""The labels, annotations and object names that users and stored objects depend on."""

GROUP = "license-operator.dev"
VERSION = "v1alpha1"
APP = "license-operator"
"""The default release name, the field manager of every write, and the prefix of stored objects."""

POOL_LABEL = f"{GROUP}/pool"
FEATURE_LABEL = f"{GROUP}/feature"
GATE = f"{GROUP}/license"

STOPPED_LABEL = f"{GROUP}/stopped"
RESTORE_ANNOTATION = f"{GROUP}/restore"
WAKE_ANNOTATION = f"{GROUP}/wake"
CA_LABEL = f"{GROUP}/ca"
RECORD_LABEL = f"{GROUP}/record"

EXEMPT_NAMESPACE = "kube-system"
"""Never enforced, like the operator's own namespace."""


def enrolled_label(pool: str) -> str:
    return f"enrolled.{GROUP}/{pool}"
