import mvbeta
from mvbeta.families import GaussianCopula


def test_compare(capsys):
    data = GaussianCopula([(2, 3), (30, 20)], 0.8).rvs(120, 0)
    data[5] = 0.6
    result = mvbeta.compare(data)
    aics = [fit.aic for fit in result.fits.values()]
    assert aics == sorted(aics)
    assert len(aics) == len(mvbeta.families.__all__)
    assert next(iter(result.fits)) == "GaussianCopula"
    assert result.fits["FGM"].at_boundary == ("theta",)
    assert "x = y in row 5" in result.notes["BivariateBeta"]
    assert "BivariateBeta could not be fitted" in capsys.readouterr().out
