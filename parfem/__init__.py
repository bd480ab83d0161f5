"""A distributed-memory finite element solver."""
