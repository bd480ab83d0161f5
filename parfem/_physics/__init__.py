"""One module for each problem type."""
