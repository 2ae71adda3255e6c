/* Making the lattice: its step, its nodes, and a Gauss rule for the tail of each weight. */
#include "bivariate/lattice.h"

#include <math.h>

#include "kernels/triangles.h"

#define LIGHTEST 1e-3 /* the least weight that gets a lattice */
/* The sum over the nodes is at least 2^-total, and is not rescaled. */
#define HEAVIEST_TOTAL 800.0
#define TRIMMED_WEIGHT 6.0   /* above it, points look for tails that they can drop */
#define STEP_UNITS 4096      /* a step is a whole number of 1 / 4096, so its multiples are exact */
#define DECOUPLED 1e-17      /* the eigenvalues are at most 1, so this is below their rounding */
#define LEAST_MASS 1e-300    /* keeps the log of a node's weight finite */
#define DEEPEST 200.0        /* in logs; the lattice's nodes end sooner */
#define MAX_SWEEPS 30        /* for an eigenvalue; two is usual */
#define SLOPE_PRECISION 35.0 /* in place of MVB_FULL_PRECISION, for a gradient */
/* Of the differences of a tail's rule: it balances rounding and curvature. */
#define SLOPE_STEP 2e-5

int mvb_suits_lattice(const mvb_model *model) {
    const double *a = model->alpha;
    return !model->given && fmin(fmin(a[0], a[1]), fmin(a[2], a[3])) >= LIGHTEST &&
           a[0] + a[1] + a[2] + a[3] <= HEAVIEST_TOTAL;
}

/* At the height d above the real axis the integrand is at most cos(d / 2)^-poles times as large,
 * so the trapezoid rule's relative error is below 2 cos(d / 2)^-poles exp(-2 pi d / step). The
 * longest step that keeps it near exp(-precision) has about tan(d / 2)^2 = 2 precision / poles. */
static double choose_step(const double alpha[4], double total, double precision) {
    double poles = fmax(total - 2, 0) + fmax(1 - fmin(alpha[MVB_11], alpha[MVB_00]), 0) +
                   fmax(1 - fmin(alpha[MVB_10], alpha[MVB_01]), 0);
    double half = atan(sqrt(2 * precision / poles));
    double step = 2 * MVB_TWO_PI * half / (precision - poles * log(cos(half)));
    return floor(step * STEP_UNITS) / STEP_UNITS;
}

/* A symmetric tridiagonal matrix. `first` is rotated along with it, from (1, 0, ...) into the
 * eigenvectors' first components. */
typedef struct {
    double diagonal[MVB_TAIL], beside[MVB_TAIL], first[MVB_TAIL];
} tridiagonal;

/* What a QL sweep carries from one rotation to the next. */
typedef struct {
    double lead, sine, cosine, moved;
} sweep;

/* With Wilkinson's shift. */
static sweep start_sweep(const tridiagonal *m, int top) {
    double gap = (m->diagonal[top + 1] - m->diagonal[top]) / (2 * m->beside[top]);
    double shift = m->diagonal[top] - m->beside[top] / (gap + copysign(sqrt(gap * gap + 1), gap));
    return (sweep){.lead = m->diagonal[MVB_TAIL - 1] - shift, .sine = 1, .cosine = 1, .moved = 0};
}

static void rotate(tridiagonal *m, int i, sweep *s) {
    double bulge = s->sine * m->beside[i], kept = s->cosine * m->beside[i];
    double length = sqrt(bulge * bulge + s->lead * s->lead);
    m->beside[i + 1] = length;
    s->sine = length ? bulge / length : 0;
    s->cosine = length ? s->lead / length : 1;
    double below = m->diagonal[i + 1] - s->moved;
    double mixed = (m->diagonal[i] - below) * s->sine + 2 * s->cosine * kept;
    s->moved = s->sine * mixed;
    m->diagonal[i + 1] = below + s->moved;
    s->lead = s->cosine * mixed - kept;
    double second = m->first[i + 1];
    m->first[i + 1] = s->sine * m->first[i] + s->cosine * second;
    m->first[i] = s->cosine * m->first[i] - s->sine * second;
}

/* Leaves the eigenvalues on the diagonals. Each rotation waits for a root and a division from the
 * one before, so the four matrices take turns. */
static void diagonalise(tridiagonal matrix[4]) {
    for (int top = 0; top < MVB_TAIL - 1; top++)
        for (int sweeps = 0, open = 4; open && sweeps < MAX_SWEEPS; sweeps++) {
            tridiagonal *coupled[4];
            sweep state[4];
            open = 0;
            for (int k = 0; k < 4; k++)
                if (fabs(matrix[k].beside[top]) > DECOUPLED) {
                    state[open] = start_sweep(matrix + k, top);
                    coupled[open++] = matrix + k;
                }
            for (int i = MVB_TAIL - 2; i >= top; i--)
                for (int k = 0; k < open; k++)
                    rotate(coupled[k], i, state + k);
            for (int k = 0; k < open; k++) {
                coupled[k]->diagonal[top] -= state[k].moved;
                coupled[k]->beside[top] = state[k].lead;
            }
        }
}

/* The sweeps leave the eigenvalues in an order that can change with the least change of a weight,
 * and a rule's derivative pairs the nodes of two nearby rules. */
static void sort_nodes(double *node, double *first) {
    for (int n = 1; n < MVB_TAIL; n++) {
        double moved_node = node[n], moved_first = first[n];
        int place = n;
        for (; place > 0 && node[place - 1] > moved_node; place--) {
            node[place] = node[place - 1];
            first[place] = first[place - 1];
        }
        node[place] = moved_node;
        first[place] = moved_first;
    }
}

/* The Gauss rule for masses r^(a j) at r^j, j = 0, 1, ..., with r = exp(-step). Its orthogonal
 * polynomials are the little q-Jacobi ones, whose recurrence is known. With [n] = 1 - r^(a + n),
 * let
 *
 *     rise(n) = r^n [n]^2 / ([2n] [2n + 1]),
 *     fall(n) = r^(a + n - 1) (1 - r^n)^2 / ([2n - 1] [2n]).
 *
 * The Jacobi matrix has rise(n) + fall(n) on its diagonal, and sqrt(rise(n - 1) fall(n)) beside it.
 * Its eigenvalues are the nodes, and the squares of its eigenvectors' first components are their
 * shares of the whole mass, 1 / [0]. */
static void jacobi_matrix(double a, double step, tridiagonal *m) {
    double r = exp(-step), r_a = exp(-a * step), gap = -expm1(-a * step);
    double power[2 * MVB_TAIL], less[2 * MVB_TAIL]; /* r^n, and 1 - r^(a + n) */
    for (int n = 0; n < 2 * MVB_TAIL; n++) {
        power[n] = n ? power[n - 1] * r : 1;
        less[n] = gap + r_a * (1 - power[n]);
    }
    for (int n = 0, up = 0; n < MVB_TAIL; n++, up += 2) {
        double rise = power[n] * less[n] * less[n] / (less[up] * less[up + 1]), fall = 0;
        if (n) {
            fall = r_a * power[n - 1] * (1 - power[n]) * (1 - power[n]) / (less[up - 1] * less[up]);
            m->beside[n - 1] = sqrt(m->beside[n - 1] * fall);
        }
        m->beside[n] = rise;
        m->diagonal[n] = rise + fall;
        m->first[n] = n == 0 ? 1 : 0;
    }
}

static void gauss_tails(const double alpha[4], double step, mvb_tail tail[4]) {
    tridiagonal matrix[4];
    for (int i = 0; i < 4; i++)
        jacobi_matrix(alpha[i], step, matrix + i);
    diagonalise(matrix);
    for (int i = 0; i < 4; i++) {
        double *first = matrix[i].first, gap = -expm1(-alpha[i] * step);
        sort_nodes(matrix[i].diagonal, first);
        for (int n = 0; n < MVB_TAIL; n++) {
            tail[i].node[n] = matrix[i].diagonal[n];
            tail[i].log_weight[n] = fmax(first[n] * first[n] / gap, LEAST_MASS);
        }
        mvb_kernel->log(MVB_TAIL, tail[i].log_weight);
    }
}

/* Below its peak the integrand falls at least as (r exp(1 - r))^power, where r is t over the
 * peak's. The iteration approaches the r at which that is negligible from below. */
static double depth(double power, double precision) {
    double r = 0;
    for (int i = 0; i < 4; i++)
        r = exp(r - 1 - fmin(precision / fmax(power, LIGHTEST), DEEPEST));
    return r;
}

static void place_nodes(mvb_lattice *lattice) {
    const int middle = MVB_LATTICE / 2;
    double small[MVB_LATTICE / 2], log_sum[MVB_LATTICE / 2];
    for (int j = 0; j < middle; j++)
        small[j] = -j * lattice->step;
    mvb_kernel->exp(middle, small);
    for (int j = 0; j < middle; j++)
        log_sum[j] = 1 + small[j];
    mvb_kernel->log(middle, log_sum);
    for (int j = 0; j < middle; j++) { /* node 0 has no mirror image, and is never used */
        int low = middle - j, high = middle + j;
        lattice->u[low] = lattice->t[high] = 1 / (1 + small[j]);
        lattice->t[low] = lattice->u[high] = small[j] / (1 + small[j]);
        lattice->log_u[low] = lattice->log_t[high] = -log_sum[j];
        lattice->log_t[low] = lattice->log_u[high] = -j * lattice->step - log_sum[j];
        lattice->odds[low] = small[j];
        lattice->odds[high] = 1 / small[j];
    }
}

/* log(step / B(alpha)), from the general rule's constant in triangle 0. That rule takes each cell
 * relative to a typical value (see beta/beta.h), and gives the last two the power weight - 1. */
static double log_constant(const mvb_model *model, double step, double scale) {
    const double *a = model->alpha;
    double sum = model->constant[0] + log(step) - scale;
    for (int i = 0; i < 4; i++)
        sum += fmax(a[i], 1);
    for (int i = 0; i < 4; i++)
        sum += (i < 2 ? a[i] : a[i] - 1) * log(scale / fmax(a[i], 1));
    return sum;
}

mvb_model mvb_with_lattice(const mvb_model *model, double precision, mvb_lattice *lattice) {
    mvb_model result = *model;
    if (model->lattice || !mvb_suits_lattice(model))
        return result;
    const double *a = model->alpha;
    double total = a[0] + a[1] + a[2] + a[3], scale = fmax(total, 1);
    lattice->total = total;
    lattice->step = choose_step(a, total, precision);
    lattice->trims = fmax(fmax(a[0], a[1]), fmax(a[2], a[3])) > TRIMMED_WEIGHT;
    lattice->constant = log_constant(model, lattice->step, scale);
    gauss_tails(a, lattice->step, lattice->tail);
    for (int i = 0; i < 4; i++) {
        lattice->tail[i].depth =
            lattice->trims ? depth(a[i] + fmin(a[3 - i] - 1, 0), precision) : 0;
        result.tail[i] = i;
    }
    place_nodes(lattice);
    result.lattice = lattice;
    return result;
}

mvb_model mvb_with_slopes(const mvb_model *model, mvb_lattice *lattice, mvb_tail_slopes slopes[4]) {
    mvb_model result = mvb_with_lattice(model, SLOPE_PRECISION, lattice);
    const double *a = model->alpha;
    if (!result.lattice)
        return result;
    /* The core's only finite differences. They are central in log(a), in which a small weight's
     * rule is nearly linear. */
    double high[4], low[4];
    mvb_tail above[4], below[4];
    for (int i = 0; i < 4; i++) {
        high[i] = a[i] + SLOPE_STEP * fmin(a[i], 1);
        low[i] = a[i] * a[i] / high[i];
    }
    gauss_tails(high, lattice->step, above);
    gauss_tails(low, lattice->step, below);
    for (int i = 0; i < 4; i++) {
        double rise = high[i] - low[i], span = a[i] * log1p(rise / low[i]);
        /* The total mass, 1 / (1 - exp(-a step)), is differentiated exactly, since its derivative
         * is what a small weight makes large. */
        double mass = log1p(expm1(-rise * lattice->step) / -expm1(low[i] * lattice->step));
        for (int n = 0; n < MVB_TAIL; n++) {
            slopes[i].log_node[n] =
                (above[i].node[n] - below[i].node[n]) / (lattice->tail[i].node[n] * span);
            slopes[i].log_weight[n] =
                (above[i].log_weight[n] - below[i].log_weight[n] + mass) / span -
                lattice->step / expm1(a[i] * lattice->step);
        }
        if (lattice->trims)
            lattice->tail[i].depth = depth(a[i] + fmin(a[3 - i] - 2, 0), SLOPE_PRECISION);
    }
    return result;
}
