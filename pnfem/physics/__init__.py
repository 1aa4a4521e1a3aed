"""The weak form, the voltage and the series, in UFL. Nothing here knows of a mesh or of data."""
