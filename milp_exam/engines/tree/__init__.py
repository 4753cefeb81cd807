"""Exact tree searches in integer arithmetic, for small instances and small components."""
