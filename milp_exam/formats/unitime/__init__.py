"""UniTime's examination XML."""
