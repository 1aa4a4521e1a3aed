"""Read measured profiles."""

from pathlib import Path

import numpy as np

from pnfem.io import columns, schema
from pnfem.io.tables import read_table
from pnfem.physics.profiles import Profiles


def read_profiles(case_file: Path, section: schema.ProfilesSection, log: columns.Log) -> Profiles:
    """The profiles that a case file names."""
    table = read_table(case_file.parent / section.file)
    roles = (columns.TIME, columns.POSITION, columns.CONCENTRATION)
    found = columns.read_columns(table, roles, section.units, section.columns)
    log.read(table.path, found)
    values = np.array([found[role.key].values for role in roles])
    whole = np.isfinite(values).all(axis=0)
    if not whole.all():
        log.notes.append(
            f"{table.path.name}: {np.sum(~whole)} points with empty cells were left out."
        )
    return Profiles(*values[:, whole])
