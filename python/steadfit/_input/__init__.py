"""Data, parameters and folds as users give them."""
