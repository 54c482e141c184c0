"""Poses in particle tables."""
