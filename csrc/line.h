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

/* The integral of f(s, y) over from < s < x, for y strictly inside (0, 1). `flux` is NULL, or the
 * marginal of X, which turns f into f E[U11 U00 + U10 U01 | s, y] F_X(s) / (s (1 - s) f_X(s)), with
 * one factor that makes the plus a minus. */
mvb_status mvb_along_line(const mvb_model *model, mvb_share from, mvb_share x, mvb_share y,
                          const mvb_beta *flux, double log_floor, double *budget,
                          mvb_integral *total);

/* cdf.c: MVB_OUT_OF_RANGE if probabilities are not assured for these weights. */
mvb_status mvb_cdf_range(const mvb_model *model);

/* cdf_panels.c */
#define MVB_PANEL 16         /* nodes */
#define MVB_STEEP_POWER 15.0 /* a marginal cdf that starts with a higher power is nearly a step */

typedef struct {
    double log_node[MVB_PANEL], term[MVB_PANEL][MVB_PANEL]; /* weights times Legendre polynomials */
} mvb_panel_rule;

void mvb_panel_rule_init(mvb_panel_rule *rule);

/* start + the integral of (level - F_X(s) / F_X(x)) C'(s) from 0 to x <= min(y, 1 - y), for a model
 * with a lattice; NaN if that fails. The error is about 1e-12 of `scale`. */
double mvb_from_edge(const mvb_model *model, const mvb_panel_rule *rule, const mvb_beta *marginal,
                     double x, mvb_share y, double below_x, double level, double start,
                     double *scale);

/* conditional_cdf.c: P(Y <= y | X = x), or with `upper` its complement, with both strictly inside
 * and at most one weight of 0. */
typedef struct {
    double alpha[2][4]; /* the first index is 1 where Y is reflected */
    mvb_beta face[2][2];
} mvb_given;

void mvb_given_init(mvb_given *given, const mvb_model *model);
double mvb_given_cdf(const mvb_given *given, mvb_share x, mvb_share y, int upper,
                     mvb_status *status);

#endif
