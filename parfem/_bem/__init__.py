"""The spectral boundary method on an ellipsoid; it knows nothing of meshes."""
