"""A simulation's inputs. Each is a rising function of its normal score z, F^-1(Phi(z)).

- `_inputs` has the public class, and `_printing` its text.
- What users give: `_reading` for the marginals, and `_requests` for the correlations. `_recipes`
  writes SciPy's objects as plain values.
- The kinds of input: `_marginals`, `_continuous` and `_discrete`, on SciPy's functions in `_laws`.
- Functions of a score: `_pieces` holds them, and `_tabulation` finds them.
- Correlations, for the copula's own matcher: `_curves`, `_pearson` and `_ranks`.
"""
