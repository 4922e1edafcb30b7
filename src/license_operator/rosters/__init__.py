"""From a roster file, as people export it, to its users. No I/O."""
