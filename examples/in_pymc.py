"""NUTS on the counties, and on weights that depend on a covariate. It needs the pymc extra."""
