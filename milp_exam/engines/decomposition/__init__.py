"""The search for a dual decomposition, a lower bound that sees every pair rule."""
