"""`make demo`: the life of a license on a temporary cluster. The story is in `steps`."""
