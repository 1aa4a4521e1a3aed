"""The weak form and the voltage, in UFL. Nothing here knows of a mesh or of data."""
