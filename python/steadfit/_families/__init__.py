"""One thin module per family, with its parameters and its three estimators."""
