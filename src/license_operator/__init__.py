"""Signed software licenses, verified offline and enforced in Kubernetes."""

__version__ = "0.1.0"
