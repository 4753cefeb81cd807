"""The compiler of users' constraints, from their Pyomo code to the integer rows of `UserRows`."""
