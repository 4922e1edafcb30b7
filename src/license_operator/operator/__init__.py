"""The running operator: what each replica knows, and what the leader writes."""
