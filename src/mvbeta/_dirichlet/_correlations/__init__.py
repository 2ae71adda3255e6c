"""Weights that give chosen means and correlations."""
