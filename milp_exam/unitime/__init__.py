"""An instance from UniTime: what it adds, its objective, and its tables."""
