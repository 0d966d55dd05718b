"""The path and the summary of a fit."""
