"""The public functions that build, solve and export the Pyomo model of a whole instance."""
