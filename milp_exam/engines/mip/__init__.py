"""The mixed-integer programs, in Pyomo. A formulation is a list of named blocks."""
