"""Pickles and JSON."""
