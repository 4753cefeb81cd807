"""Helpers for errors, files and text, which every layer uses. They know nothing of timetables."""
