"""From bytes to a verified entitlement, and back: envelopes, keys, claims and signing. No I/O."""
