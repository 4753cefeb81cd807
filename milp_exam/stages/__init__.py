"""What runs when, in the parent: the `Run`, and every lane."""
