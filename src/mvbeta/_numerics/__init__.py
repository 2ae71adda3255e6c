"""Solvers, rules, the beta marginal and threads. They know arrays, not distributions."""

from mvbeta._numerics._cube import limit_from_inside, log_density_in_cube
from mvbeta._numerics._marginal._beta import UNDERFLOWING, Beta, beta_logpdf
from mvbeta._numerics._marginal._quantiles import Quantiles, fill_normal, rows_a_piece
from mvbeta._numerics._points import FURTHEST_SCORE, Points, Repeating, Scores, Share, scores_of
from mvbeta._numerics._rules._boxes import Boxes, light_masses, log_sums
from mvbeta._numerics._rules._importance import Weighted, explore, quantiles
from mvbeta._numerics._rules._latent import Latent
from mvbeta._numerics._rules._panels import integrals
from mvbeta._numerics._rules._patches import DIFFERENCE, EXCESS
from mvbeta._numerics._running._progress import Progress, counted, tick
from mvbeta._numerics._running._threads import flat_reader, interruptible, map_points, run_pieces
from mvbeta._numerics._solvers._climb import (
    LARGEST,
    Peak,
    Problem,
    Remembered,
    Slopes,
    Step,
    Tolerance,
    climb,
)
from mvbeta._numerics._solvers._curvature import inverse_if_definite, newton_step
from mvbeta._numerics._solvers._differences import (
    Derivatives,
    central_differences,
    first_differences,
)
from mvbeta._numerics._solvers._in_logs import dirichlet_slopes
from mvbeta._numerics._solvers._optimiser import Optimum, approach, chase, maximise
from mvbeta._numerics._solvers._roots import RootTolerance, find_roots
from mvbeta._numerics._solvers._unbounded import Precision, Unbounded
from mvbeta._numerics._underflow import from_log, inside_unit, log_gammas, log_sum
