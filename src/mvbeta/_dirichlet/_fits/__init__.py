"""Estimating the weights."""
