"""What `steadfit.plot` is made of."""
