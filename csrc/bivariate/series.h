/* The first method for the density and its gradient: the series of kernels/series.h. */
#ifndef MVB_BIVARIATE_SERIES_H
#define MVB_BIVARIATE_SERIES_H

#include "kernels/kernels.h"

/* How many of the points that are `left` go to the series together. */
static inline int mvb_chunk_size(size_t left) { return left < MVB_CHUNK ? (int)left : MVB_CHUNK; }

/* For `count` rows from `first` on, of the columns x, y and the four weights, which need no checks.
 * It fills in the log densities, and `slopes` unless that is NULL. The points that it does not
 * reach are listed in `missed`, and their number is returned. */
int mvb_by_series(const mvb_column in[6], size_t first, int count, double log_density[MVB_CHUNK],
                  mvb_series_slopes *slopes, int missed[MVB_CHUNK]);

int mvb_series_tries(const mvb_model *model, double x, double y);

#endif
