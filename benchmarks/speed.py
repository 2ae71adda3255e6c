"""Print every speed figure; with a path, also write them there. It takes ten minutes."""

import speed_batches
import speed_copula
import speed_density
import speed_gradient
import speed_methods
import speed_sampler
import speed_three
from common import publish

if __name__ == "__main__":
    publish(
        "Speed",
        [
            speed_batches.batch_sizes,
            speed_batches.repeated_use,
            speed_density.workloads,
            speed_density.other_uses,
            speed_gradient.gradients,
            speed_sampler.sampler,
            speed_copula.draws,
            speed_copula.set_up,
            speed_methods.probabilities,
            speed_methods.fits,
            speed_methods.reviews,
            speed_three.three,
            speed_three.estimates,
            speed_methods.the_rest,
            speed_methods.constructions,
        ],
    )
