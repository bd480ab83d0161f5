"""The commands; no numerics."""
