"""Convert plain arrays between conventions."""

import numpy as np

from emrot.crystal import CellLike, CrystalChange, crystal_change, crystal_symmetry
from emrot.crystal.change import distinct, equivalents
from emrot.errors import counted, notify
from emrot.presets import ConventionLike, Preset, resolve
from emrot.rotations import MATRIX, Floats
from emrot.values.labelled import in_order_of
from emrot.values.rotation_objects import RotationsLike, as_matrices, as_values


def convert(
    values: RotationsLike,
    source: ConventionLike,
    target: ConventionLike,
    *,
    cell: CellLike | None = None,
    ncode_in: int = 1,
    ncode_out: int = 1,
    sides: str = "both",
    both_solutions: bool = False,
) -> Floats:
    """Convert rotations from one convention to another.

    Parameters
    ----------
    values
        Shape ``(..., k)``, in the source's order and unit, in any range. A row with NaN
        gives a row of NaN. RELION's placeholder -999 is taken as 0, with a notice. The columns
        of a DataFrame, Series or structured array go by their labels if those are the source's
        own, and otherwise by position. scipy's ``Rotation`` goes with the source "matrix".
    source, target
        A preset's name, the path of a preset file, a spec, or a `Convention`.
    cell, ncode_in, ncode_out, sides
        A change of orthogonalization, as for `symmetry_mates`.
    both_solutions
        Also give the second set of values for each rotation. For Euler angles it is a + 180, -b,
        c + 180, or with three different axes a + 180, 180 - b, c + 180. For polar angles, an axis
        and angle, and a rotation vector, it is the opposite turn about the reversed axis; the
        vector's length is then 360 minus the angle. For a quaternion it is -q. A matrix has no
        second form, and nor has a rotation vector of 0, so those come twice. At gimbal lock there
        are endless solutions, and these are two of them.

    Returns
    -------
    Shape ``(..., m)``, canonical: outer angles and azimuth in (-180, 180], or in [0, 360) where
    the preset says so; a proper Euler middle angle, zenith and kappa in [0, 180]; qw >= 0.
    With `both_solutions` it is ``(..., 2, m)``, and the canonical values come first.

    Raises
    ------
    UsageError
        A convention is unknown.
    DataError
        The shape is wrong, a matrix is far from a rotation, or an axis or quaternion is 0. Any
        other length will do for those.

    Examples
    --------
    >>> emrot.convert([30, 40, 50], "ccp4", "ccp4", both_solutions=True).round(3).tolist()
    [[30.0, 40.0, 50.0], [-150.0, -40.0, -130.0]]
    """
    change = crystal_change(cell, ncode_in, ncode_out, sides)
    given, wanted = resolve(source), resolve(target)
    result = mates(values, given, wanted, change)[..., 0, :]
    if both_solutions:
        return np.stack([result, wanted.convention.second_solution(result)], axis=-2)
    return result


def symmetry_mates(
    values: RotationsLike,
    source: ConventionLike,
    target: ConventionLike,
    *,
    cell: CellLike,
    spacegroup: str | int | None = None,
    ncode_in: int = 1,
    ncode_out: int = 1,
    sides: str = "both",
    self_rotation: bool = False,
) -> tuple[Floats, list[str]]:
    """List the orientations that a crystal's symmetry relates to each of ``(..., k)`` values.

    Parameters
    ----------
    cell
        a, b, c in Å and alpha, beta, gamma in degrees; a CRYST1 line; or a PDB, mmCIF or MTZ file.
    spacegroup
        A name or a number. The cell chooses the setting of an R group, and must fit the group.
        The default is the group of the cell's line or file.
    ncode_in, ncode_out
        The orthogonalization conventions, 1 to 7, of the input and the output.
    sides
        "both" changes the frame before and after the rotation. "crystal" leaves the frame of the
        model as it is, which is what molecular replacement needs.
    self_rotation
        The values are peaks of a self-rotation function. List S1·R·S2 and S1·R⁻¹·S2 for all
        rotations S1 and S2 of the Laue group, those that keep kappa first. Their operators read
        ``"(-x,y,-z) R^-1 (x,y,z)"``. An equivalent that repeats an earlier one for every peak is
        left out, so a single peak gets only distinct ones.

    Returns
    -------
    The ``(..., n, m)`` values of the group's n proper rotations, the given orientation first, and
    the n operators, such as ``"-x,y+1/2,-z"``.

    Examples
    --------
    >>> crystal = {"cell": "50 60 70 90 105 90", "spacegroup": "P21"}
    >>> emrot.symmetry_mates([30, 40, 50], "ccp4", "ccp4", **crystal)[1]
    ['x,y,z', '-x,y+1/2,-z']
    >>> peak = [60, 30, 180]
    >>> peaks, _ = emrot.symmetry_mates(
    ...     peak, "ccp4-polar", "ccp4-polar", self_rotation=True, **crystal
    ... )
    >>> peaks[:2].round(3).tolist()
    [[60.0, 30.0, 180.0], [60.0, -30.0, 180.0]]
    """
    change = crystal_symmetry(cell, ncode_in, ncode_out, sides, spacegroup)
    if self_rotation:
        matrices, names = equivalents(to_matrix(values, source), change)
        needed = np.flatnonzero(distinct(matrices).reshape(-1, len(names)).any(axis=0))
        result = resolve(target).convention.from_matrix(matrices[..., needed, :, :])
        return result, [names[place] for place in needed]
    return mates(values, resolve(source), resolve(target), change), list(change.triplets)


def mates(
    values: RotationsLike, source: Preset, target: Preset, change: CrystalChange | None
) -> Floats:
    """Return ``(..., n, m)`` values, where n is 1 without a space group."""
    if change:
        return target.convention.from_matrix(change.apply(to_matrix(values, source)))
    converted = source.convention.convert(_without_unset(values, source), target.convention)
    return converted[..., None, :]


def to_matrix(values: RotationsLike, source: ConventionLike) -> Floats:
    """Turn ``(..., k)`` values into ``(..., 3, 3)`` matrices: ``x_particle = R @ x_reference``.

    Examples
    --------
    >>> emrot.to_matrix([0, 0, 90], "ccp4").round().astype(int).tolist()
    [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    """
    preset = resolve(source)
    return preset.convention.to_matrix(_without_unset(values, preset))


def from_matrix(matrices: RotationsLike, target: ConventionLike) -> Floats:
    """Turn ``(..., 3, 3)`` matrices, or scipy's ``Rotation``, into canonical ``(..., m)`` values.

    This is the exact inverse of `to_matrix`, even within the 0.0001° of a pole that RELION, and
    so `convert`, takes for gimbal lock. A matrix within 0.01 of a rotation is brought to the
    nearest one; a mirror or any other matrix raises `DataError`.

    Examples
    --------
    >>> emrot.from_matrix([[0, -1, 0], [1, 0, 0], [0, 0, 1]], "chimerax").round(6).tolist()
    [0.0, 0.0, 1.0, 90.0]
    """
    array = as_matrices(matrices)
    elements = array.reshape(*array.shape[:-2], 9)
    return MATRIX.convert(elements, resolve(target).convention, exact=True)


def _without_unset(values: RotationsLike, source: Preset) -> Floats:
    """Take the program's placeholder for an unset angle as 0, as its tables do."""
    array = in_order_of(source, as_values(values, source))
    for unset in {layout.unset for layout in source.tables.values()} - {None}:
        if (found := array == unset).any():
            notify(
                f"{unset:g} is {source.title}'s placeholder for an unset angle, and is taken as 0 "
                f"({counted(int(found.sum()), 'value')})."
            )
            array = np.where(found, 0, array)
    return array
