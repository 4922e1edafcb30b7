"""One benchmark per module, found by its name. Each has `run() -> list[Measure]`."""
