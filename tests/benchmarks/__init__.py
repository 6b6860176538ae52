"""Speed and memory against their targets. Each `bench_NAME.py` has a `measure()` that yields figures."""
