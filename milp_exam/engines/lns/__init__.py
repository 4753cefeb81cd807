"""Fix-and-optimise large neighbourhood search."""
