"""A cell's voltage, as it relaxes after a pulse."""
