"""Particle tables: opening one, decoding its rows to the hub's type, and encoding them."""

from emrot.particles.coding.encode import Precision
from emrot.particles.coding.units import Units
from emrot.particles.model import Particles, Rotations
from emrot.particles.opening import Input, open_particles
from emrot.particles.opening.table import ParticleTable

__all__ = [
    "Input",
    "ParticleTable",
    "Particles",
    "Precision",
    "Rotations",
    "Units",
    "open_particles",
]
