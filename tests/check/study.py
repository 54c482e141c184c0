"""How often does the check give each verdict, on simulated images?

    python -m tests.check.study

Each case has its own seed, from which its molecule, pixel size, noise and flaws are drawn.
"""

import argparse
import tempfile
import warnings
from collections import Counter
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import emrot
from tests.check.mistakes import MISTAKES, PAIRS, spoiled
from tests.check.simulation import ORIGINS, Molecule, Scene, random_particles, relion_angles
from tests.support import RELION_ANGLES, read_star, relion_matrices

BOX, IMAGES, FIRST_SEED = 48, 300, 300_000
SYMMETRIES = ["C1", "C1", "C1", "C1", "C2", "C3", "C7", "D2", "D7", "O", "I"]
# For a mistake in the shifts to be one at all, they must be more than their errors.
CLEAR_SHIFTS = {"shifts": (4, 6), "pixels": (1.4, 2.5, 3.3)}
OUTCOMES = ["fits", "no fit", "repaired", "repaired in part", "false repair"]


class Case:
    """Images with a table that is right but for the flaws of any refinement."""

    def __init__(self, seed, shifts=(0.2, 0.5, 1, 2, 4, 6), pixels=(1.06, 1.4, 2.5, 3.3, 4.2)):
        rng = self.rng = np.random.default_rng(seed)
        self.pixel = rng.choice(pixels)
        self.shape = {
            "radius": 0.33 * BOX * self.pixel,
            "symmetry": rng.choice(SYMMETRIES),
            "beads": rng.choice([12, 300, 300]),
        }
        if self.shape["symmetry"] not in "OI":
            self.shape["stretch"] = rng.choice([1, 1, 2])
        self.molecule = Molecule.random(rng, **self.shape)
        real = random_particles(rng, IMAGES, rng.choice(shifts))
        if rng.random() < 0.25:  # a preferred view
            real["rlnAngleTilt"] = np.abs(rng.normal(rng.choice([0, 90]), 20, IMAGES))
        ratio = np.exp(rng.uniform(*np.log([0.005, 0.1])))
        scene = Scene.simulated(self.molecule, real, BOX, self.pixel, ratio, rng)

        table = real.copy()
        errors = Rotation.from_rotvec(rng.normal(0, 3 / np.sqrt(3), (IMAGES, 3)), degrees=True)
        table[RELION_ANGLES] = relion_angles(errors.as_matrix() @ relion_matrices(real))
        table[ORIGINS] += rng.normal(0, rng.choice([0.2, 0.5, 1]), (IMAGES, 2))
        junk = rng.random(IMAGES) < rng.choice([0, 0.1, 0.3])
        for labels in (RELION_ANGLES, ORIGINS):
            table.loc[junk, labels] = rng.permutation(table[labels].to_numpy())[junk]
        self.scene = replace(scene, table=table, truth=table)

    def shuffled(self):
        labels = RELION_ANGLES + ORIGINS * int(self.rng.integers(2))
        return self.scene.with_columns(labels, self.rng.permutation(self.scene.table[labels]))

    def other_molecule(self):
        """One of the same size and symmetry, on the same axes."""
        return self._with_map(Molecule.random(self.rng, **self.shape))

    def turned(self):
        turn = Rotation.from_rotvec(Rotation.random(None, self.rng).apply([0, 0, 25]), degrees=True)
        return self._with_map(replace(self.molecule, beads=turn.apply(self.molecule.beads)))

    def unlisted(self):
        """Make a mistake that no repair mends."""
        scene, table, kind = self.scene, self.scene.table, self.rng.integers(4)
        return [
            scene.with_columns("rlnAnglePsi", table.rlnAnglePsi + self.rng.choice([40, 90, 150])),
            scene.with_columns(ORIGINS, table[ORIGINS] * self.rng.choice([1 / 7, 7])),
            scene.with_columns(ORIGINS, self.rng.permutation(table[ORIGINS])),
            spoiled(self.turned(), "inverse rotation"),
        ][kind]

    def merged(self):
        angles, rows = self.scene.table[RELION_ANGLES].to_numpy(), self.rng.random((IMAGES, 1))
        return self.scene.with_columns(
            RELION_ANGLES, np.where(rows < 0.7, -angles[:, ::-1], angles)
        )

    def _with_map(self, molecule):
        return replace(self.scene, volume=molecule.density(BOX, self.pixel))


def outcome(scene, mistakes=()):
    """Check a scene that has these known mistakes, and judge the repaired table by the truth."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", emrot.EmrotWarning)
        table, output = scene.write(folder), Path(folder, "repaired.star")
        try:
            check = emrot.check_poses(table, Path(folder, "map.mrc"), repair=output)
        except emrot.DataError as error:  # numbers beyond the stack, for which no repair was found
            if not {0, IMAGES + 1} & {*scene.table.number} or output.exists():
                raise
            return "no fit", str(error)
        if check.verdict != "repair":
            return check.verdict, str(check)
        degrees, angstrom, number = scene.errors_of(read_star(output)["particles"])
    if max(degrees, angstrom, number) < 0.01 < max(scene.errors_of(scene.blocks()["particles"])):
        return "repaired", str(check)
    is_partial = {*check.repairs} < {MISTAKES[name][0] for name in mistakes}
    return "repaired in part" if is_partial else "false repair", str(check)


# Cases that must get no repair, each with its number for every 12 right tables.
NEVER_REPAIRED = {
    "right tables": (12, lambda seed: Case(seed).scene),
    "shuffled poses": (5, lambda seed: Case(seed).shuffled()),
    "another molecule's map": (5, lambda seed: Case(seed).other_molecule()),
    "a map turned by 25°": (5, lambda seed: Case(seed).turned()),
    "mistakes that are on no list": (3, lambda seed: Case(seed, **CLEAR_SHIFTS).unlisted()),
    "inverse rotation in 70% of the rows": (1, lambda seed: Case(seed).merged()),
}


def outcomes(first_seed, tables, repeats):
    """Yield each case's row of the results, its seed, its outcome and what the check said."""
    seeds = count(first_seed)
    for title, (share, make) in NEVER_REPAIRED.items():
        for seed in islice(seeds, tables * share // 12):
            yield title, seed, *outcome(make(seed))
    for names in [*((name,) for name in MISTAKES), *PAIRS]:
        for seed in islice(seeds, repeats):
            scene = spoiled(Case(seed, **CLEAR_SHIFTS).scene, *names)
            yield ", ".join(names), seed, *outcome(scene, names)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="the first seed")
    parser.add_argument("--tables", type=int, default=240, help="the number of right ones")
    parser.add_argument("--repeats", type=int, default=8, help="of each mistake")
    parser.add_argument("--verbose", action="store_true", help="print each unwanted verdict")
    wanted, counts = parser.parse_args(), {}
    for title, seed, result, text in outcomes(wanted.seed, wanted.tables, wanted.repeats):
        counts.setdefault(title, Counter())[result] += 1
        best = "no fit" if title in NEVER_REPAIRED else "repaired"
        best = "fits" if title == "right tables" else best
        if wanted.verbose and result != best:
            print(f"{title}, seed {seed}: {result}\n{text}\n", flush=True)
    print(f"| Case | Checks | {' | '.join(OUTCOMES)} |\n|---|---|{'---|' * len(OUTCOMES)}")
    for title, found in counts.items():
        print(f"| {title} | {found.total()} | {' | '.join(str(found[x]) for x in OUTCOMES)} |")


if __name__ == "__main__":
    main()
