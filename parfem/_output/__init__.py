"""Result folders, VTK files, tables and pictures."""
