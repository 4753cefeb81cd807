"""The rules, each of which turns part of an instance into tables for the engines."""
