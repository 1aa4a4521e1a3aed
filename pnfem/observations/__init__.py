"""Each kind of measurement, whole, in a folder of its own. `kind` says what such a folder holds."""
