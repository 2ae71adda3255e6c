"""The bivariate beta as a prior for two binomials."""
