"""Many fits of any estimator: stability selection and comparison."""
