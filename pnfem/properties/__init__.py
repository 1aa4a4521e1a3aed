"""An electrolyte's properties: which there are, and their model in NumPy and in UFL."""
