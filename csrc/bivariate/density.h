/* The bivariate density at folded points, for the integrals that are built on it. */
#ifndef MVB_DENSITY_H
#define MVB_DENSITY_H

#include "bivariate/folded.h"

#define MVB_LATTICE_POINTS 16 /* fewer do not pay for making a lattice */

/* The log density, and what else is wanted, at n <= MVB_BATCH points anywhere. */
mvb_status mvb_evaluate(const mvb_model *model, int n, const mvb_point *points, mvb_want what,
                        mvb_values *out);

/* mvb_evaluate without the lattice. If `varying` there is a model for each point, and it needs only
 * mvb_check_weights. */
mvb_status mvb_evaluate_each(const mvb_model *models, int varying, int n, const mvb_point *points,
                             mvb_want what, mvb_values *out);
/* Evaluates the points that the lattice missed, which have a bit each in `missed`. Only those
 * points need be filled in. */
mvb_status mvb_evaluate_missed(const mvb_model *model, uint64_t missed, const mvb_point *points,
                               mvb_want what, mvb_values *out);

/* Folds the next batch of the `left` rows that the series has `missed`, and returns its size.
 * Unless `models` is NULL, it checks each row's weights too. */
int mvb_read_missed(const mvb_column in[6], size_t first, const int *missed, int left,
                    mvb_point *points, mvb_model *models);

/* Fills in the log densities of those rows of a chunk. Without a `shared` model, each has its own.
 */
mvb_status mvb_by_quadrature(const mvb_model *shared, const mvb_column in[6], size_t first,
                             const int *missed, int misses, double *out);

#endif
