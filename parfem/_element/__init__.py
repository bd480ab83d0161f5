"""The reference tetrahedron and triangle: pure NumPy."""
