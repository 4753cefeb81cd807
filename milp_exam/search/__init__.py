"""What runs when, in the parent process: the run, and the lanes that direct the engines."""
