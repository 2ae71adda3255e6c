/* Integrals of the bivariate density along a line y = constant. */
#ifndef MVB_LINE_H
#define MVB_LINE_H

#include "beta.h"
#include "quadrature.h"

/* A proportion and its complement. The smaller is exact, so reflecting one loses nothing. */
typedef struct {
    double value, rest;
} mvb_share;

#define MVB_ZERO ((mvb_share){0, 1})

static inline mvb_share mvb_share_of(double x) { return (mvb_share){x, 1 - x}; }
static inline mvb_share mvb_reflect(mvb_share x) { return (mvb_share){x.rest, x.value}; }

static inline mvb_share mvb_clipped(double x, int flip) {
    mvb_share share = mvb_share_of(x < 1 ? (x > 0 ? x : 0) : 1);
    return flip ? mvb_reflect(share) : share;
}

/* a - b, without cancellation. */
double mvb_difference(mvb_share a, mvb_share b);

/* The weights of the same law with X replaced by 1 - X, Y by 1 - Y, and then X and Y exchanged. */
enum { MVB_FLIP_X = 1, MVB_FLIP_Y = 2, MVB_EXCHANGE = 4 };
mvb_model mvb_transformed(const mvb_model *model, int how);

/* Turns the integrand f into f E[U11 U00 + U10 U01 | s, y] |F_X(s) - level| / (s (1 - s) f_X(s)),
 * with one factor, which makes the plus a minus. */
typedef struct {
    mvb_beta marginal;
    double log_level; /* of 0, or of F_X(x) */
} mvb_flux;

/* The integral of f(s, y) over from < s < x, for y strictly inside (0, 1). `flux` may be NULL. */
mvb_status mvb_along_line(const mvb_model *model, mvb_share from, mvb_share x, mvb_share y,
                          const mvb_flux *flux, double log_floor, double *budget,
                          mvb_integral *total);

/* cdf.c: MVB_OUT_OF_RANGE if probabilities are not assured for these weights. */
mvb_status mvb_cdf_range(const mvb_model *model);

/* conditional_cdf.c: P(Y <= y | X = x), with both strictly inside and at most one weight of 0. */
typedef struct {
    double alpha[4];
    mvb_beta face[2];
} mvb_given;

void mvb_given_init(mvb_given *given, const mvb_model *model);
double mvb_given_cdf(const mvb_given *given, mvb_share x, mvb_share y, mvb_status *status);

#endif
