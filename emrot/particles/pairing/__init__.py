"""Pair the rows of two tables, by one rule that ``--into``, ``compare`` and ``identify`` share.

Identities propose pairs (`proposals`). What both tables also know, which is position, defocus and
micrograph, confirms or refutes them (`evidence`). The first proposal that is confirmed stands. If
none is, the first that is not refuted stands, provided that it needs no proof. Otherwise the tables
are refused.
"""

from emrot.particles.pairing.listing import QUATERNION, Listing, list_particles
from emrot.particles.pairing.rule import Pairing, confirmation, pair
