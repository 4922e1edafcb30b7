"""Stands in for the kubelet and kube-proxy of the operator's own pods, which kwok cannot run."""
