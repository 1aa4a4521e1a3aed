"""From the files of an imaging instrument to concentration profiles."""
