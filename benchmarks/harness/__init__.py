"""Runs the comparisons. It needs Linux and only the standard library."""
