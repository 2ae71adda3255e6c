"""Other bivariate distributions for proportions, on the base `mvbeta.Distribution`."""

from mvbeta.families._arnold_ng import ArnoldNg
from mvbeta.families._fgm import FGM
from mvbeta.families._gaussian import GaussianCopula
from mvbeta.families._libby_novick import LibbyNovick
from mvbeta.families._olkin_liu import OlkinLiu
from mvbeta.families._plackett import Plackett
from mvbeta.families._sarmanov import Sarmanov

__all__ = ["FGM", "ArnoldNg", "GaussianCopula", "LibbyNovick", "OlkinLiu", "Plackett", "Sarmanov"]
