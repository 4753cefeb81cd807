"""The parent process's side of a search: the run, its incumbent, and the stages that direct it.

A stage runs *lanes* side by side. Each is a generator that sends jobs to the engines in one worker.
"""
