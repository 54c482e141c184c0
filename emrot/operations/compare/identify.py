"""Find the convention of unknown columns, from the same particles in a known one."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import permutations, product
from typing import Any

import numpy as np

from emrot.errors import FRAME_NAME, DataError, UsageError, notify
from emrot.notebook import facts_html
from emrot.options import ColumnNames, CommonOptions, TableLike, Unpack
from emrot.particles import ParticleTable, Units, open_two
from emrot.particles.pairing import Pairing, list_particles, pair
from emrot.particles.recognising.labels import split_names
from emrot.presets import ConventionLike, Preset, all_presets, resolve
from emrot.rotations import AXES, Convention
from emrot.streaming import Floats, PathLike

# Unrelated poses are a median of 132° apart, and a wrong convention is seldom under 30°.
FITS = 15.0
_HEAD, _SAMPLE, _FIRST_LOOK = 100_000, 500, 16
_SENSES = ["".join(signs) for signs in product("+-", repeat=3)]

_Fit = tuple[Preset, list[int], float]  # a convention, its order of the columns, the misfit


@dataclass(frozen=True)
class Candidate:
    """A convention that fits.

    Attributes
    ----------
    convention, columns
        What to give as `source` and `columns`: a preset's name where one matches, or else a spec.
    median_degrees
        How far the poses are from the reference's.
    spellings
        Every equal way to say it, as pairs of a spec or preset and its order of the columns.
    presets
        The names of the presets among those.
    """

    convention: str
    columns: tuple[str, ...]
    median_degrees: float
    spellings: tuple[tuple[str, tuple[str, ...]], ...] = field(repr=False)
    presets: tuple[str, ...]

    def _repr_html_(self) -> str:
        facts = {
            "Columns": ", ".join(self.columns),
            "Median misfit": f"{self.median_degrees:.3f}°",
            "Presets": ", ".join(self.presets),
        }
        return facts_html(self.convention, facts)


def identify_convention(
    table: TableLike,
    reference: TableLike,
    columns: ColumnNames,
    *,
    reference_source: ConventionLike | None = None,
    reference_columns: ColumnNames | None = None,
    by_order: bool = False,
    positions: PathLike | None = None,
    **options: Unpack[CommonOptions],
) -> list[Candidate]:
    """Return the conventions in which `columns` of `table` give the reference's poses, best first.

    Both are paths, DataFrames or dicts of blocks, with the same particles refined against the
    same map. Every Euler and polar spec, sense, unit and column order is tried on 3 columns, with
    rotation vectors and Lattman angles; quaternions and axes on 4; matrices on 9. The list has
    those within a median of 15°, and is empty if nothing fits. A notice says where the data cannot
    tell the first ones apart. The input options describe the reference.

    Parameters
    ----------
    reference_source, reference_columns
        The convention and the angle columns of the reference, where they are not recognised.
    by_order
        Pair the rows in order, whatever their names say.
    **options

    Examples
    --------
    >>> best = emrot.identify_convention("mystery.csv", "particles.star", "a1,a2,a3")[0]
    >>> ("euler:xyz:fixed", ("a1", "a2", "a3")) in best.spellings
    True
    """
    own = {"source": reference_source, "columns": reference_columns, "positions": positions}
    return identify(table, reference, columns, {**options, **own}, by_order)[0]


def identify(
    table: TableLike,
    reference: TableLike,
    columns: ColumnNames,
    options: Mapping[str, Any],
    by_order: bool,
) -> tuple[list[Candidate], Pairing]:
    """Do the work of `identify_convention`, and also say how the rows were paired."""
    if len(split_names(columns)) not in (3, 4, 9):
        raise UsageError(
            "`--columns` takes 3 angles, 4 numbers of a quaternion or axis, or 9 of a matrix."
        )
    with open_two(reference, table, options, {}, ("`the reference`", FRAME_NAME)) as (
        first,
        second,
    ):
        known = first.table()
        unknown, labels = second.table_with(columns)
        values, poses, pairing = _paired_sample(unknown, labels, known, by_order)

    found = _merged(_fitting(values, poses), labels, known.known_angles.preset)
    rivals = [c for c in found if c.median_degrees <= 1.5 * found[0].median_degrees + 0.1]
    if len(rivals) > 1:
        notify(
            f"The data cannot tell the first {len(rivals)} conventions apart. "
            "More particles, in more varied orientations, would."
        )
    elif found and len(values) < 5:
        notify("With so few particles, a convention may fit by chance.")
    return found, pairing


def _paired_sample(
    unknown: ParticleTable, labels: tuple[str, ...], known: ParticleTable, by_order: bool
) -> tuple[Floats, Floats, Pairing]:
    """Pair the first rows of each, and read on in the reference only if those do not meet."""
    own = list_particles(Units(unknown), known, raw=labels, most=_HEAD)
    theirs, pairing = list_particles(Units(known), unknown, ["rotation"], most=_HEAD), None
    if not theirs.complete:
        with suppress(DataError):
            pairing = pair(own, theirs, by_order)
    if pairing is None or len(pairing.pairs.a) < 50:
        theirs = theirs if theirs.complete else list_particles(Units(known), unknown, ["rotation"])
        pairing = pair(own, theirs, by_order)
    assert own.raw is not None
    assert theirs.quaternion is not None
    chosen = np.random.default_rng(0).permutation(len(pairing.pairs.a))[:_SAMPLE]
    return own.raw[pairing.pairs.a[chosen]], theirs.quaternion[pairing.pairs.b[chosen]], pairing


def _specs(size: int) -> Iterator[str]:
    """Yield the specs of so many values, the plainest wordings first."""
    if size == 9:
        yield from ("matrix", "matrix:frame")
    if size == 4:
        yield from (f"quaternion{a}{b}" for a in ("", ":xyzw") for b in ("", ":frame"))
    for unit in ("", ":rad"):
        if size == 4:
            yield from (f"cosines{sense}{unit}" for sense in ("", ":cw"))
        if size == 3:
            for senses, wording in product(_SENSES, ("fixed", "moving", "frame")):
                yield from (f"euler:{axes}:{wording}:{senses}{unit}" for axes in AXES["euler"])
            yield from (
                f"polar:{axes}:{senses}{unit}" for senses in _SENSES for axes in AXES["polar"]
            )
            yield from (
                f"{kind}{sense}{unit}" for kind in ("rotvec", "lattman") for sense in ("", ":cw")
            )


def _fitting(values: Floats, poses: Floats) -> Iterator[_Fit]:
    """Yield each convention and column order that fits, with its median misfit."""
    size = values.shape[1]
    orders = np.array(list(permutations(range(size))) if size < 9 else [range(9)])
    presets = [p for p in all_presets() if len(p.names) == size and not p.target_only]
    for preset in [*presets, *(resolve(Convention(spec)) for spec in _specs(size))]:
        first = values[:_FIRST_LOOK, orders].swapaxes(0, 1)
        rough = _misfits(preset.convention, first, poses[:_FIRST_LOOK])
        for order in orders[np.sort(rough)[:, rough.shape[1] // 4] < 2 * FITS]:
            median = float(np.median(_misfits(preset.convention, values[:, order], poses)))
            if median < FITS:
                yield preset, order.tolist(), median


def _misfits(convention: Convention, values: Floats, poses: Floats) -> Floats:
    """Return degrees from the poses; 180 for values that are no rotation in this convention."""
    faulty = convention.faulty(values.reshape(-1, values.shape[-1])).reshape(values.shape[:-1])
    q = convention.to_quaternion(np.where(faulty[..., None], np.nan, values))
    chord = np.minimum(np.linalg.norm(q - poses, axis=-1), np.linalg.norm(q + poses, axis=-1))
    return np.where(faulty, 180.0, np.degrees(4 * np.arcsin(chord / 2)))


def _merged(fitting: Iterator[_Fit], labels: tuple[str, ...], familiar: Preset) -> list[Candidate]:
    """Join the spellings that give the same rotation for any values, not only for this data."""

    def strangeness(fit: _Fit) -> tuple[object, ...]:
        preset, order, _ = fit
        program = (preset.name != familiar.name, not preset.tables)
        return not preset.evidence, order != sorted(order), *program, preset.name.count(":")

    groups: list[tuple[Floats, list[_Fit]]] = []
    for entry in fitting:
        preset, order, _ = entry
        probe = _probe(preset.convention, order)
        for known, members in groups:
            if known.shape == probe.shape and np.allclose(known, probe, atol=1e-9):
                members.append(entry)
                break
        else:
            groups.append((probe, [entry]))

    candidates = []
    for _, members in groups:
        members.sort(key=strangeness)
        spellings = tuple((p.name, tuple(labels[n] for n in order)) for p, order, _ in members)
        presets = tuple(dict.fromkeys(p.name for p, _, _ in members if p.evidence))
        candidates.append(Candidate(*spellings[0], members[0][2], spellings, presets))
    return sorted(candidates, key=lambda c: (round(c.median_degrees, 4), not c.presets))


def _probe(convention: Convention, order: list[int]) -> Floats:
    """Return the matrix that a spelling makes of fixed, unremarkable columns."""
    if len(order) == 9:
        columns = Convention("rotvec").to_matrix([20.0, 50.0, -70.0]).ravel()
        return convention.to_matrix(columns[order])
    values = np.array([0.31, -0.53, 0.71, 0.19])[order]
    if len(order) == 4:
        part = slice(3) if convention.form.kind == "cosines" else slice(4)
        values[part] /= np.linalg.norm(values[part])
    return convention.to_matrix(values)
