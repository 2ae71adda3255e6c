/* The density at rows of x, y and weights: by the series, and by quadrature where that fails. */
#include <string.h>

#include "bivariate/density.h"
#include "bivariate/lattice.h"
#include "bivariate/series.h"

/* Rows of x, y and the weights. `shared` is NULL, or a copy of the model that they all have. */
static mvb_status density_of_rows(mvb_model *shared, const mvb_column in[6], size_t n, int log,
                                  double *out) {
    mvb_lattice lattice;
    mvb_status status = MVB_OK;
    for (size_t first = 0; first < n; first += MVB_CHUNK) {
        double values[MVB_CHUNK];
        int missed[MVB_CHUNK], count = mvb_chunk_size(n - first), misses = count;
        if (shared && shared->given) /* the series has no conditional form */
            for (int k = 0; k < count; k++)
                missed[k] = k;
        else
            misses = mvb_by_series(in, first, count, values, NULL, missed);
        /* This chunk shows about how many of the remaining points will need quadrature. */
        if (shared && (double)misses / count * (double)(n - first) >= MVB_LATTICE_POINTS)
            *shared = mvb_with_lattice(shared, MVB_FULL_PRECISION, &lattice);
        if (misses)
            status |= mvb_by_quadrature(shared, in, first, missed, misses, values);
        mvb_pad(values, count, 0);
        if (!log)
            mvb_kernel->exp(count, values);
        memcpy(out + first, values, (size_t)count * sizeof *out);
    }
    return status;
}

mvb_status mvb_density(const mvb_model *model, size_t n, mvb_column x, mvb_column y, int log,
                       double *out) {
    mvb_model shared = *model;
    const double *a = model->alpha;
    mvb_column in[6] = {x, y, {a, 0}, {a + 1, 0}, {a + 2, 0}, {a + 3, 0}};
    return density_of_rows(&shared, in, n, log, out);
}

mvb_status mvb_density_varying(const mvb_column alpha[4], size_t n, mvb_column x, mvb_column y,
                               int log, double *out) {
    mvb_column in[6] = {x, y, alpha[0], alpha[1], alpha[2], alpha[3]};
    return density_of_rows(NULL, in, n, log, out);
}
