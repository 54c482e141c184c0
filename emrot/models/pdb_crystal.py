"""The records of a PDB file that describe its crystal."""

import numpy as np

from emrot.models.lattice import Crystal

CRYST1_WIDTH = 54  # up to the space group


def cell_record(crystal: Crystal) -> bytes:
    """Return CRYST1 as far as the angles. It is too wide if an edge is 100,000 Å."""
    return b"CRYST1%9.3f%9.3f%9.3f%7.2f%7.2f%7.2f" % crystal.cell.parameters


def scale_records(crystal: Crystal) -> list[bytes]:
    return [
        b"SCALE%d    %10.6f%10.6f%10.6f     %10.5f" % (number, *row)
        for number, row in enumerate(crystal.scale.round(6) + 0, 1)
    ]


def symmetry_remarks(crystal: Crystal) -> list[bytes]:
    """Return REMARK 290, from which viewers build the neighbours in the crystal."""
    operators, basis = crystal.operators, crystal.orthogonalization
    lines = ["", "CRYSTALLOGRAPHIC SYMMETRY"]
    lines += [f"SYMMETRY OPERATORS FOR SPACE GROUP: {crystal.group.pdb_name}", ""]
    lines += ["     SYMOP   SYMMETRY", "    NNNMMM   OPERATOR"]
    lines += [f"{n:7}555   {op.triplet().upper()}" for n, op in enumerate(operators, 1)]
    lines += ["", "CRYSTALLOGRAPHIC SYMMETRY TRANSFORMATIONS"]
    for number, operator in enumerate(operators, 1):
        moved = basis @ np.array(operator.float_seitz())[:3]
        matrix = np.column_stack([moved[:, :3] @ np.linalg.inv(basis), moved[:, 3]]).round(6) + 0
        for row, (x, y, z, shift) in enumerate(matrix, 1):
            lines.append(f"  SMTRY{row}{number:4}{x:10.6f}{y:10.6f}{z:10.6f}{shift:15.5f}")
    return [f"REMARK 290 {line}".encode() for line in [*lines, ""]]
