"""Case files, units, tables and meshes: the only place where units are converted."""
