"""`make bench`. Each module of `benchmarks.cases` is one benchmark. See docs/performance.md."""
