"""Images of the concentration in a cell."""
