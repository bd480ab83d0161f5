"""Spaces, forms, assembly and evaluation."""
