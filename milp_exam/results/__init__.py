"""What the public verbs return."""
