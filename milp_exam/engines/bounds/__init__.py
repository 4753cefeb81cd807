"""The search for a certified lower bound: relaxations, their cuts and their multipliers."""
