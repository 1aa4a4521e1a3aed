"""The cell, the current, the properties and the weak form. Nothing here solves anything."""
