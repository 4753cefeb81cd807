"""The parent process's side of a run: which engines run when, and what is done with results.

A stage runs *lanes* side by side. A lane is a generator that yields jobs for one worker process.
"""
