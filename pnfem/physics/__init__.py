"""The weak form and the series, in UFL. Nothing here knows of a mesh or of data."""
