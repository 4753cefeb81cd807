"""Readers and writers of an exam office's tables, in the layouts in which people keep them."""
