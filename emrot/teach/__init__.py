"""Explanations of a convention, and the demo page."""
