"""Reading, checking, partitioning and searching tetrahedral meshes."""
