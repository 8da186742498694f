"""Versions that every result records."""

__version__ = "0.2.0"

FORMAT_VERSION = 1
"""The layout of a stored result. It changes only together with a migration."""
