"""What all estimators share: with one penalty, tuned, and adaptive."""
