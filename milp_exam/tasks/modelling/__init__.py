"""The Pyomo model in the user's hands: building, solving and exporting it."""
