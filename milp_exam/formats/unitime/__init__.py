"""The reader and writer of UniTime's XML format for examination problems."""
