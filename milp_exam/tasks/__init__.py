"""The jobs that users ask for, each with its entry point, its plan and its result."""
