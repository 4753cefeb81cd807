"""The JSON files of the Italian benchmark of Carlsson et al. (2023)."""
