"""Where y(t) and ∂t y come from: a twin's hidden truth, or files."""
