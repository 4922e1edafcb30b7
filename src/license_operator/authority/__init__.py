"""The vendor's service: delegation, activation, revocation and check-in, on SQLite."""
