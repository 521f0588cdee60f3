"""Benchmarks. Each module with a `run` function gives tables for the docs."""
