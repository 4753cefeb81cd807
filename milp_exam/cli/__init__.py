"""The command line, which parses and prints, and imports solvers only when a command needs them."""
