"""Rank rules: parse one, and apply it to a matrix."""
