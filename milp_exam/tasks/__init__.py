"""The tasks that users ask for, such as `solve`, each with its entry point, plan and result."""
