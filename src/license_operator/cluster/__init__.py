"""Talking to Kubernetes: the client, watches, the Lease, certificates and stored state."""
