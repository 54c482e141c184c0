"""Decode a table's columns to the hub's `Particles`, and encode those as columns again."""
