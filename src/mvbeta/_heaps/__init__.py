"""Exact zeros and ones with probabilities of their own, around any family of pairs."""
