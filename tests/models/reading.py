"""Read models back with gemmi, which shares no code with emrot's editors."""

import gemmi
import numpy as np


def read(path):
    return gemmi.read_structure(str(path), merge_chain_parts=False)


def atoms(path):
    structure = read(path)
    return [site.atom.clone() for model in structure for site in model.all()]


def positions(path):
    return np.array([atom.pos.tolist() for atom in atoms(path)])


def fractions(path):
    """The fractional coordinates by the file's own SCALE matrix."""
    cell = read(path).cell
    return np.array([cell.fractionalize(atom.pos).tolist() for atom in atoms(path)])


def adps(path):
    return np.array([atom.aniso.as_mat33().tolist() for atom in atoms(path)])


def items(path, *names):
    """Columns of an mmCIF file as numbers, with NaN for an unknown."""
    block = gemmi.cif.read(str(path))[0]
    return np.transpose([[*map(gemmi.cif.as_number, block.find_values(f"_{x}"))] for x in names])
