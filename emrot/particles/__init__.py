"""Particle tables: opening one, decoding its rows to the hub's type, and encoding them."""

from emrot.particles.coding.decode import decode
from emrot.particles.coding.encode import EXACT, Precision
from emrot.particles.coding.units import Units
from emrot.particles.further_poses import bodies_of, in_step, note_bodies
from emrot.particles.model import Particles, Rotations
from emrot.particles.opening import Input, open_particles, open_two
from emrot.particles.opening.table import ParticleTable
