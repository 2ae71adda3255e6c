#include "beta.h"

#include <float.h>
#include <math.h>

#include "density.h"

mvb_beta mvb_beta_new(double a, double b) {
    mvb_beta beta = {{a, b}, {fmax(a, 1), fmax(b, 1)}, {0, 0}, -mvb_kernel->gamma_rest(a + b)};
    for (int i = 0; i < 2; i++) {
        beta.unit[i] = fmax(a + b, 1) / beta.pivot[i];
        beta.constant += mvb_kernel->gamma_rest(beta.weight[i]);
    }
    return beta;
}

/* The same arrangement as in kernels/density.h: it is flat where rounding would hurt. */
double mvb_beta_log_kernel(const mvb_beta *beta, double x, double rest) {
    double sum = beta->constant;
    for (int i = 0; i < 2; i++) {
        double cell = i ? rest : x, r = beta->unit[i] * cell;
        double log_r = cell >= DBL_MIN ? log(r) : log(beta->unit[i]) + log(cell);
        sum += beta->weight[i] * log_r - beta->pivot[i] * (r - 1);
    }
    return sum;
}

mvb_status mvb_beta_log_ratio(const mvb_beta *beta, int n, const double *x, const double *rest,
                              double *out) {
    double a = beta->weight[0], b = beta->weight[1], fraction[2][MVB_BATCH];
    int upper[MVB_BATCH], count[2] = {0, 0};
    for (int k = 0; k < n; k++) {
        upper[k] = x[k] * (b + 1) > rest[k] * (a + 1);
        fraction[upper[k]][count[upper[k]]++] = upper[k] ? rest[k] : x[k];
    }
    mvb_status status = MVB_OK;
    for (int side = 0; side < 2; side++) {
        for (int k = count[side]; k % MVB_WIDEST; k++)
            fraction[side][k] = 0;
        status |=
            mvb_kernel->beta_fraction(side ? b : a, side ? a : b, count[side], fraction[side]);
        mvb_kernel->log(count[side], fraction[side]);
        count[side] = 0;
    }
    for (int k = 0; k < n; k++) {
        out[k] = fraction[upper[k]][count[upper[k]]++];
        if (upper[k]) {
            double kernel = mvb_beta_log_kernel(beta, x[k], fmax(rest[k], DBL_TRUE_MIN));
            out[k] = log(-expm1(fmin(out[k] + kernel, -DBL_MIN))) - kernel;
        }
    }
    return status;
}

mvb_status mvb_beta_log_cdf(const mvb_beta *beta, int n, const double *x, const double *rest,
                            double *out) {
    mvb_status status = mvb_beta_log_ratio(beta, n, x, rest, out);
    for (int k = 0; k < n; k++)
        out[k] = rest[k] > 0 ? fmin(out[k] + mvb_beta_log_kernel(beta, x[k], rest[k]), 0) : 0;
    return status;
}

void mvb_beta_logpdf(double a, double b, size_t n, mvb_column x, double *out) {
    mvb_beta beta = mvb_beta_new(a, b);
    for (size_t i = 0; i < n; i++) {
        double at = mvb_at(x, i);
        if (at > 0 && at < 1)
            out[i] = mvb_beta_log_kernel(&beta, at, 1 - at) - log(at) - log1p(-at);
        else if (at == 0 || at == 1)
            out[i] = mvb_log_dirichlet(2, beta.weight, (double[]){at, 1 - at});
        else
            out[i] = isnan(at) ? at : -INFINITY;
    }
}

mvb_status mvb_beta_logcdf(double a, double b, size_t n, mvb_column x, double *out) {
    mvb_beta beta = mvb_beta_new(a, b);
    mvb_status status = MVB_OK;
    for (size_t i = 0; i < n; i++) {
        double at = mvb_at(x, i), rest = 1 - at;
        status |= mvb_beta_log_cdf(&beta, 1, &at, &rest, out + i);
    }
    return status;
}
