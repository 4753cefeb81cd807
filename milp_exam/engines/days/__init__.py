"""Column generation over days, with branching: bounds, and proofs of optimality."""
