"""Write a model anew with gemmi: between PDB and mmCIF, or as several copies in one file.

These are the only steps that cannot keep every record.
"""

import re
import string
from collections.abc import Iterator, Sequence
from itertools import count, product

import gemmi
import numpy as np

from emrot.errors import DataError, listing
from emrot.models.motion import Motion
from emrot.streaming.source import decode

LOSS = (
    "Going between PDB and mmCIF keeps the atoms, ADPs, cell, NCS and assemblies, but not every "
    "other record{}. Keep the input's format to keep them all."
)
LOSS_IN_COPIES = (
    "A file of several copies has their atoms and ADPs, and none of the model's other records, "
    "such as TLS groups, links and NCS operators. Place one row at a time to keep those."
)
# Until 1996, columns 73 to 80 held the entry's code and the line's number.
_NUMBERED_LINE = re.compile(r"(?m)^(ATOM  |HETATM).{71}([ \d]\d\d|  \d)")
_ATOM_ITEMS = (
    "id",
    "type_symbol",
    "label_alt_id",
    "label_asym_id",
    "label_atom_id",
    "label_comp_id",
    "label_seq_id",
    "occupancy",
    "B_iso_or_equiv",
    "auth_seq_id",
)
_CHAIN_LETTERS = string.ascii_uppercase + string.ascii_lowercase + string.digits


def read_structure(name: str, data: bytes, is_cif: bool) -> gemmi.Structure:
    try:
        return _read_cif(decode(data)) if is_cif else _read_pdb(decode(data))
    except (RuntimeError, ValueError, IndexError) as error:
        cause = str(error).splitlines()[0].rstrip(".:")
        raise DataError(
            f"{name} cannot be written anew, in another format or as several copies: {cause}. "
            f"One copy can still be written as {'mmCIF (.cif)' if is_cif else 'PDB (.pdb)'}."
        ) from None


def _read_pdb(text: str) -> gemmi.Structure:
    if _NUMBERED_LINE.search(text):
        text = "".join(f"{line[:72]}\n" for line in text.splitlines())
    structure = gemmi.read_pdb_string(text)
    structure.setup_entities()
    return structure


def _read_cif(text: str) -> gemmi.Structure:
    blocks = gemmi.cif.read_string(text)
    block = next((x for x in blocks if x.find_values("_atom_site.Cartn_x")), blocks[0])
    structure = gemmi.make_structure_from_block(block)
    if not any(model.count_atom_sites() for model in structure):
        lacking = [item for item in _ATOM_ITEMS if not block.find_values(f"_atom_site.{item}")]
        raise ValueError(f"its _atom_site lacks {listing(lacking) or 'the names of the atoms'}")
    return structure


def structure_bytes(name: str, structure: gemmi.Structure, is_cif: bool) -> bytes:
    if is_cif:
        return structure.make_mmcif_document().as_string().encode()
    try:
        box = structure.calculate_box()
        extremes = np.round([*box.minimum.tolist(), *box.maximum.tolist()], 3)
        if extremes.min() <= -1000 or extremes.max() >= 10_000:
            raise ValueError("a coordinate does not fit the columns")
        return structure.make_pdb_string().encode()
    except (RuntimeError, ValueError) as error:
        cause = str(error).splitlines()[0]
        raise DataError(f"{name}: cannot write it as PDB: {cause}. Write mmCIF (.cif).") from None


def with_copies(
    structure: gemmi.Structure, motions: Sequence[Motion]
) -> tuple[gemmi.Structure, list[dict[str, str]]]:
    """Return a structure with a copy for each motion, and each copy's names for the chains.

    The first copy keeps the names that the chains have, and the others get the next free ones.
    """
    old = list(dict.fromkeys(chain.name for model in structure for chain in model))
    free = (name for name in _chain_names() if name not in old)
    names = []
    for number in range(len(motions)):
        names.append({x: x if number == 0 and x.strip() else next(free) for x in old})
    whole = gemmi.Structure()
    whole.name, whole.cell = structure.name, structure.cell
    whole.spacegroup_hm = structure.spacegroup_hm
    for model in structure:
        together = model.clone()
        del together[:]
        for motion, renamed in zip(motions, names, strict=True):
            copy = model.clone()
            transform = gemmi.Transform()
            transform.mat.fromlist(motion.rotation.tolist())
            transform.vec.fromlist(motion.translation.tolist())
            copy.transform_pos_and_adp(transform)
            for chain in copy:
                chain.name = renamed[chain.name]
                together.add_chain(chain)
        whole.add_model(together)
    whole.add_entity_types()
    whole.assign_subchains(force=True)
    whole.setup_entities()
    return whole, names


def _chain_names() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(_CHAIN_LETTERS, repeat=length))
