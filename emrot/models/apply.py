"""Rotate and move a PDB or mmCIF model."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import BinaryIO

import gemmi
import numpy as np
from numpy.typing import ArrayLike

from emrot.crystal import CellLike, CrystalChange
from emrot.errors import UsageError, counted, listing, no_effect, notify, rewording
from emrot.formats.extensions import check_extension
from emrot.formats.star import STAR
from emrot.models import crossing
from emrot.models.lattice import Crystal, own_cell
from emrot.models.mmcif import CifModel
from emrot.models.motion import IDENTITY, Motion, Tally
from emrot.models.pdb import PdbModel
from emrot.models.placing import Model, Placing
from emrot.models.pose import Pose, RowChoice, poses_in_rows
from emrot.notebook import facts_html
from emrot.options import InputOptions, TableLike, Unpack, given_flags
from emrot.presets import ConventionLike, resolve
from emrot.rotations import Floats
from emrot.streaming import PathLike, check_output, open_output
from emrot.streaming.source import bytes_source, open_source, suffix_of
from emrot.values.lists import advise_on_sides, has_phaser_lines
from emrot.values.matrices import matrix_text
from emrot.values.motion_arguments import given_motion
from emrot.values.rotation_objects import RotationsLike

_MODELS: dict[str, type[Model]] = {
    ".pdb": PdbModel,
    ".ent": PdbModel,
    ".cif": CifModel,
    ".mmcif": CifModel,
}


@dataclass(frozen=True, eq=False)
class ModelReport:
    """What `apply_to_model` did. ``str(report)`` is the summary that the command prints.

    Attributes
    ----------
    rotation, translation
        The motion x' = R·x + t that was applied: 3×3, and 3 numbers in Å. Of several copies, it
        is that of the first.
    atoms
        How many were moved, in all models and copies.
    notices
        The texts of the `EmrotWarning` notices that were issued.
    """

    rotation: Floats
    translation: Floats
    atoms: int
    notices: tuple[str, ...]
    _summary: str = field(repr=False)

    def __str__(self) -> str:
        first, *rest = self._summary.split("\n")
        return "\n".join([first, *(f"Notice: {text}" for text in self.notices), *rest])

    def _repr_html_(self) -> str:
        first, _, rest = self._summary.partition("\n")
        return facts_html(first, {"Notices": "\n".join(self.notices), "Details": rest})


def apply_to_model(
    model: PathLike,
    output: PathLike,
    *,
    rotation: str | RotationsLike | None = None,
    convention: ConventionLike | None = None,
    matrix: str | RotationsLike | None = None,
    pose: "TableLike | None" = None,
    row: RowChoice | None = None,
    translate: str | ArrayLike | None = None,
    fractional: bool = False,
    center: str | ArrayLike | None = None,
    inverse: bool = False,
    cell: CellLike | None = None,
    spacegroup: str | int | None = None,
    ncode_in: int = 1,
    ncode_out: int = 1,
    sides: str | None = None,
    overwrite: bool = False,
    **options: Unpack[InputOptions],
) -> ModelReport:
    """Write the model moved by x' = R·(x - c) + c + t.

    The atoms of every model move, with their ADPs, TLS groups, and NCS and assembly operators.
    Every other record stays as it is.

    Parameters
    ----------
    model, output
        PDB or mmCIF files, perhaps gzipped. The output's extension may change the format.
    rotation, convention
        R, as values and their convention; or as scipy's ``Rotation``, with no convention.
    matrix
        R as a 3×3 matrix, or R and t as a 3×4 one; an array or pasted text. Text may also be
        MTRIX or BIOMT lines, or an operator as ChimeraX, REFMAC, O, LSQMAN or Phenix prints it.
    pose, row
        R and t from a particle table or a Phaser file, and the row, from 1. The input options
        describe that table, and `convention` may stand for `source`. Several rows, as a list,
        ``"1-4"`` or ``"all"``, give a copy each, with new names for its chains and with only its
        atoms and ADPs. Without `row`, all copies of Phaser's one solution are placed.
    translate, fractional
        t, in Å or as fractions of the cell. It adds to that of a matrix or a pose.
    center
        c: three numbers in Å in the model's file, or "centroid" for the unweighted mean of the
        atoms. The default is the origin.
    inverse
        Undo what the same arguments would do.
    cell, spacegroup
        The target crystal, to be written in place of the model's own. The cell is six numbers,
        or a CRYST1 line or a PDB, mmCIF or MTZ file, which then gives the group as well. Phaser's
        output model, as `pose`, gives both.
    ncode_in, ncode_out
        The orthogonalizations, 1 to 7, in which R and t are given and in which the model is
        written. The model turns by the rotation that `convert` gives for the same arguments, t
        follows to the new axes, and SCALE is that of `ncode_out`. The cell is by default the
        model's own.
    sides
        With "both", the model's file is in the frame of `ncode_out` already. With "crystal", it is
        the very file that R and t were found for, and the moved atoms are carried over to the new
        frame; with no R and t, that re-orthogonalizes a model. The default is "crystal" for a
        Phaser file, and otherwise "both".
    overwrite
        Replace the output if it exists.
    **options

    Examples
    --------
    >>> report = emrot.apply_to_model(
    ...     "model.pdb", "placed.pdb", pose="phaser.sol", row=1, cell="80 90 100 90 90 90"
    ... )
    >>> report.translation.round(3).tolist()
    [20.0, -9.0, 40.0]
    """
    check_output(output, overwrite)
    check_extension(output, "a model", _MODELS)
    poses = _given_poses(rotation, convention, matrix, pose, row, options)
    placing = Placing(
        translate, fractional, center, inverse, cell, spacegroup, ncode_in, ncode_out, sides
    )
    is_idle = all(x is None for x in (rotation, matrix, pose, translate, cell))
    if is_idle and not placing.asks_for_crystal:
        raise UsageError(
            "Say how to move the model: `--rotation`, `--matrix`, `--pose` or `--translate`."
        )

    with open_source(model) as source:
        source.prepare_text()
        atoms = (CifModel if STAR.recognise(source) else PdbModel)(source)
        change = placing.change(atoms, poses[0])
        if change and convention is not None:
            advise_on_sides(change, resolve(convention))
        crystal = placing.crystal(atoms, poses[0], change) if change else None
        motions = [placing.motion(atoms, given, change) for given in poses]
        kind = _MODELS.get(suffix_of(output), type(atoms))
        with open_output(output, overwrite) as stream:
            if len(motions) == 1:
                moved, lines = _write(atoms, stream, kind, motions[0], crystal)
            else:
                moved, lines = _write_copies(atoms, stream, kind, motions, crystal)
        things = ", ".join(counted(count, thing) for thing, count in moved.items() if count)
        lines = [f"Moved {things}.", *lines, *_about_crystal(atoms, change, crystal)]
        summary = "\n".join(map(rewording.get(), lines))
        notices = source.notices.issue()
        return ModelReport(
            motions[0].rotation, motions[0].translation, moved["atom"], notices, summary
        )


def _given_poses(
    rotation: str | RotationsLike | None,
    convention: ConventionLike | None,
    matrix: str | RotationsLike | None,
    pose: "TableLike | None",
    row: RowChoice | None,
    options: InputOptions,
) -> list[Pose]:
    if sum(given is not None for given in (rotation, matrix, pose)) > 1:
        raise UsageError("Give only one of `--rotation`, `--matrix` and `--pose`.")
    if pose is not None:
        if convention is not None and options.get("source") is not None:
            raise UsageError("Give the convention of `--pose` once: with `--as` or with `--from`.")
        return poses_in_rows(pose, row, {**options, "source": convention or options.get("source")})
    if row is not None:
        raise UsageError("`--row` goes with `--pose`.")
    if idle := given_flags(options):
        notify(no_effect(idle.values(), "only the table of `--pose` is read by such options"))
    turn, typed = given_motion(rotation, convention, matrix)
    is_phasers = isinstance(rotation, str) and has_phaser_lines(rotation)
    return [Pose(turn, np.zeros(3) if typed is None else typed[:, 3], None, is_phasers)]


def _write(
    atoms: Model, stream: BinaryIO, kind: type[Model], motion: Motion, crystal: Crystal | None
) -> tuple[Tally, list[str]]:
    """Write one copy. Return what was moved, and the summary's line about the motion."""
    source, lines = atoms.source, [_motion_text(motion)]
    if isinstance(atoms, kind):
        return atoms.write(stream, motion, crystal), lines
    source.notices.add(crossing.LOSS.format(", such as TLS groups" if kind is PdbModel else ""))
    # The move is always made on the mmCIF side, which has room for any coordinate.
    if isinstance(atoms, PdbModel):
        structure = crossing.read_structure(source.name, b"".join(atoms.lines), is_cif=False)
        return _as_model(atoms, structure, CifModel).write(stream, motion, crystal), lines
    buffer = io.BytesIO()
    atoms.write(buffer, motion, crystal)
    structure = crossing.read_structure(source.name, buffer.getvalue(), is_cif=True)
    # Counting on the PDB side leaves out what did not come across.
    return _as_model(atoms, structure, PdbModel).write(stream, IDENTITY, crystal), lines


def _write_copies(
    atoms: Model,
    stream: BinaryIO,
    kind: type[Model],
    motions: Sequence[Motion],
    crystal: Crystal | None,
) -> tuple[Tally, list[str]]:
    """Write a copy for each motion. Return what was moved, and a line about each copy."""
    source = atoms.source
    source.notices.add(crossing.LOSS_IN_COPIES)
    data = source.read(source.start, source.size)
    structure = crossing.read_structure(source.name, data, isinstance(atoms, CifModel))
    whole, names = crossing.with_copies(structure, motions)
    lines = [
        f"Copy {number}, chain{'s' if len(chains) > 1 else ''} {listing(chains.values())}: "
        + _motion_text(motion)
        for number, (chains, motion) in enumerate(zip(names, motions, strict=True), 1)
    ]
    return _as_model(atoms, whole, kind).write(stream, IDENTITY, crystal), lines


def _as_model(origin: Model, structure: gemmi.Structure, kind: type[Model]) -> Model:
    """Return a structure in one of the formats, sharing the notices of the model it came from."""
    name = origin.source.name
    data = crossing.structure_bytes(name, structure, is_cif=kind is CifModel)
    source = bytes_source(name, data)
    source.notices = origin.source.notices
    return kind(source)


def _motion_text(motion: Motion) -> str:
    return f"[R t] = {matrix_text(np.column_stack([motion.rotation, motion.translation]))}"


def _about_crystal(
    atoms: Model, change: CrystalChange | None, crystal: Crystal | None
) -> list[str]:
    if not change or not crystal:
        if not own_cell(atoms):
            return ["The model has no crystal cell, and none was written."]
        return [
            "The cell and space group are unchanged, and in general no longer describe the moved "
            "model. Give `--cell` and `--spacegroup` to write the target's."
        ]
    lines = [f"Wrote the cell {crystal.cell} and the space group {crystal.group.name}."]
    if change.changes_frame:
        sides = f"on both sides (the model's file is taken to be in NCODE {change.ncode_out})"
        if change.sides == "crystal":
            sides = "on the crystal side only (the model's file is the one that the motion is for)"
        lines.append(
            f"The motion went from NCODE {change.ncode_in} to {change.ncode_out}, {sides}."
        )
    if crystal.ncode != 1:
        atoms.source.notices.add(
            f"The atoms are in the frame of NCODE {crystal.ncode}, as the file's SCALE matrix "
            "says. Many programs do not read that matrix, and assume NCODE 1."
        )
    return lines
