"""Threads, cancellation and clusters."""
