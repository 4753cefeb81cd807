"""Exact searches in whole numbers, of small instances and of small components."""
