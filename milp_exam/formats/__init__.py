"""Readers and writers of benchmark, UniTime and calendar files, and the choice among formats."""
