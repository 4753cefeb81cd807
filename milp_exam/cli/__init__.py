"""The command line. It parses and prints, and imports engines only when a command needs them."""
