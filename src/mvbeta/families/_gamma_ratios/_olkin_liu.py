"""The three-parameter family of Jones and of Olkin and Liu."""

from mvbeta.families._gamma_ratios._libby_novick import LibbyNovick


class OlkinLiu(LibbyNovick):
    """Olkin and Liu's two ratios of gamma variates, which share one variate.

    For independent gamma variates G0, G1 and G2 with shapes a0, a1 and a2 and one scale [1]_::

        X = G1 / (G1 + G0)
        Y = G2 / (G2 + G0)

    With ``B = Gamma(a0) Gamma(a1) Gamma(a2) / Gamma(a0 + a1 + a2)``, the density is [2]_::

        x^(a1 - 1) (1 - x)^(a0 + a2 - 1) y^(a2 - 1) (1 - y)^(a0 + a1 - 1)
        / (B (1 - x y)^(a0 + a1 + a2))

    The marginals are Beta(a1, a0) and Beta(a2, a0), and the correlation is positive. It is
    `LibbyNovick` with both lambdas 1.

    Parameters
    ----------
    a0, a1, a2 : float
        The shapes of G0, G1 and G2, all positive.

    References
    ----------
    .. [1] Olkin, I. and Liu, R. (2003). A bivariate beta distribution. Statistics and Probability
       Letters.
    .. [2] Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
       Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013.

    Examples
    --------
    >>> from mvbeta.families import OlkinLiu
    >>> OlkinLiu(2, 2, 6).mean()
    array([0.5 , 0.75])
    """

    _parameter_names = ("a0", "a1", "a2")

    def __init__(self, a0: float, a1: float, a2: float) -> None:
        super().__init__(a0, a1, a2, lambda1=1, lambda2=1)
