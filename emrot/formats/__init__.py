"""Bytes to chunks of rows and back, a module for each format. Nothing here knows a rotation."""
