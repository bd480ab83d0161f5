"""Readers of mesh file formats. Each returns a `RawMesh`."""
