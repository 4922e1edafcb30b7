"""What a license means: pure functions of a snapshot and one instant, shared by every caller."""
