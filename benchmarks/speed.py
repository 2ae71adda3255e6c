"""Print every speed figure; with a path, also write them there. It takes ten minutes."""

from collections.abc import Iterator

import regression
import speed_batches
import speed_copula
import speed_density
import speed_gradient
import speed_inputs
import speed_methods
import speed_new_weights
import speed_sampler
import speed_three
from common import publish


def introduction() -> Iterator[str]:
    """What holds for the whole page."""
    yield (
        "Use this page to judge how long a call will take, and how that compares with other "
        "tools. Where a call was timed in several rounds, the contenders took turns and the best "
        "round counts. The parameters `alpha` of [`BivariateBeta`](bivariate.md) are called "
        "weights, and k is the number of proportions."
    )


if __name__ == "__main__":
    publish(
        "Speed",
        [
            introduction,
            speed_batches.batch_sizes,
            speed_batches.repeated_use,
            speed_new_weights.new_weights,
            speed_density.workloads,
            speed_density.other_uses,
            speed_gradient.gradients,
            speed_sampler.sampler,
            speed_sampler.row_draws,
            speed_sampler.microsimulation,
            speed_copula.draws,
            speed_copula.set_up,
            speed_inputs.draws,
            speed_methods.probabilities,
            speed_methods.fits,
            regression.regressions,
            speed_methods.reviews,
            speed_three.three,
            speed_three.estimates,
            speed_methods.the_rest,
            speed_methods.constructions,
        ],
    )
