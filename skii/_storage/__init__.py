"""Pickles as plain records. The readers of older formats are in ``_migrations``."""
