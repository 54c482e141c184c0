"""Particle tables: recognising one, decoding its rows to the hub's type, and encoding them."""

from emrot.particles.coding.encode import Precision
from emrot.particles.coding.units import Units
from emrot.particles.model import Particles, Rotations
from emrot.particles.opening.table import ParticleTable
from emrot.particles.options import InputOptions
from emrot.particles.recognising.labels import ColumnNames

__all__ = [
    "ColumnNames",
    "InputOptions",
    "ParticleTable",
    "Particles",
    "Precision",
    "Rotations",
    "Units",
]
