"""Figures. Only `figures` needs matplotlib."""
