/* Folded points: the form in which the rest of the core asks for densities. */
#ifndef MVB_DENSITY_H
#define MVB_DENSITY_H

#include "kernels.h"

/* The diagonals cut the square into four triangles, numbered by these flags. */
enum { MVB_SUM_HIGH = 1 /* x + y >= 1 */, MVB_X_HIGH = 2 /* x >= y */ };

/* w is the distance to the nearest edge, negative outside, p = |x + y - 1| and q = |x - y|. */
typedef struct {
    double w, p, q;
    int triangle;
} mvb_point;

mvb_point mvb_fold(double x, double y);

/* The index in alpha of the i-th of the folded weights a, b, c, e. */
static inline int mvb_cell(int triangle, int i) {
    int first = i % 2 ? (triangle & MVB_X_HIGH ? 2 : 1) : (triangle & MVB_SUM_HIGH ? 3 : 0);
    return i < 2 ? first : 3 - first;
}

/* The same points by columns, padded. */
void mvb_gather(int n, const mvb_point *points, mvb_folded *out);

/* For n <= MVB_BATCH points anywhere. */
mvb_status mvb_evaluate(const mvb_model *model, int n, const mvb_point *points, mvb_want what,
                        mvb_values *out);

/* The same without the lattice. `varying` models are one a point, and need only be checked. */
mvb_status mvb_evaluate_each(const mvb_model *models, int varying, int n, const mvb_point *points,
                             mvb_want what, mvb_values *out);
void mvb_check_weights(mvb_model *model, const double alpha[4]);

/* Evaluates the points that the lattice has left, which alone need be filled in. */
mvb_status mvb_mend(const mvb_model *model, uint64_t left, const mvb_point *points, mvb_want what,
                    mvb_values *out);

/* The log of a Dirichlet density, accurate for large weights, with its limit where cells are 0. */
double mvb_log_dirichlet(int n, const double *weight, const double *cell);

double mvb_log_gamma(double a);

/* For a model that is conditioned (conditional.c): the folded cell on the same face as cell i; what
 * entry k of a batch still needs; the log density when one weight is 0; and its finite limit on an
 * edge, where the vanishing cells' weights sum to 1. */
int mvb_partner(const mvb_model *model, int triangle, int i);
void mvb_scale_to_faces(const mvb_model *model, mvb_point at, mvb_batch *batch, int k);
double mvb_conditional_on_face(const mvb_model *model, int triangle, int zero,
                               const double cell[4]);
double mvb_conditional_on_edge(const mvb_model *model, mvb_point at);

static inline double mvb_at(mvb_column column, size_t i) {
    return column.data[(ptrdiff_t)i * column.stride];
}

static inline int mvb_batch_size(size_t left) { return left < MVB_BATCH ? (int)left : MVB_BATCH; }

#endif
