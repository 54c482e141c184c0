"""Move atomic models, with all that turns with their atoms."""

from emrot.models.apply import ModelReport, apply_to_model
