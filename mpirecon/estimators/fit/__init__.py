"""The fit: least squares for a few unknowns, from sparse readings. It is ours, not the paper's."""
