"""One module for each public verb. It checks the arguments, and starts the stages."""
