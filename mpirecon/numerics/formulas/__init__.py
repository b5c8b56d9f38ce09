"""Users' arithmetic: parsed, never executed, and evaluated on a grid without temporaries."""
