"""The parts of the Gaussian copula. A *score* is a proportion's normal score, Phi^-1(F(x)).

- The scores: `_scores`, `_matrices` and `_score_maps`.
- Densities and probabilities: `_pair` for two variables and `_vector` for more, on `_edges` and
  `_orthants`. The laws of some variables given others are in `_conditionals`.
- Correlations: `_series` and `_pearson` for each pair, `_matching` for a requested matrix, and
  `_clashes` for one that is refused.
- The fit of three or more columns: `_fit`, on `_likelihood`, `_derivatives` and `_rounded`.
"""
