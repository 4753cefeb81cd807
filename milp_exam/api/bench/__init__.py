"""Benchmark tables, their statistics, and their plots."""
