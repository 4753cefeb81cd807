"""Lower bounds. `certificate`, `floors` and `verify` are all that a certified bound rests on."""
