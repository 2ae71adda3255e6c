/* Points go to the series in the order of their numbers of terms, so that the lanes of a vector
 * finish together. With shared weights they go by triangles too, and share their coefficients. */
#include "bivariate/series.h"

#include <string.h>

#include "numerics/columns.h"

#define FEWEST_ALIKE 48 /* fewer points with shared weights do not pay for four tables */
enum { LENGTHS = MVB_SERIES_TERMS / MVB_TERM_BLOCK }; /* the numbers of terms that are possible */

static void read_rows(const mvb_column in[6], size_t first, mvb_series *points) {
    double *to[6] = {points->gap[0],    points->gap[1],    points->weight[0],
                     points->weight[1], points->weight[2], points->weight[3]};
    for (int i = 0, count = points->count; i < 6; i++) {
        double same = in[i].data[0];
        if (in[i].stride == 0) /* this loop becomes vector code */
            for (int k = 0; k < count; k++)
                to[i][k] = same;
        else
            for (int k = 0; k < count; k++)
                to[i][k] = mvb_at(in[i], first + k);
        mvb_pad(to[i], count, 0);
    }
}

/* A counting sort of the points that have terms: by group, and in each from the most terms down.
 * There is one group, or one for each triangle. `end` gets the place after each. */
static void sort_by_terms(const mvb_series *points, int groups, int *order, int end[4]) {
    int16_t tried[MVB_CHUNK], key[MVB_CHUNK], start[4 * LENGTHS];
    int count = 0, keys = groups * LENGTHS;
    for (int k = 0; k < points->count; k++) {
        tried[count] = (int16_t)k;
        count += points->terms[k] > 0;
    }
    memset(start, 0, (size_t)keys * sizeof *start);
    for (int i = 0; i < count; i++) {
        int blocks = (int)points->terms[tried[i]] / MVB_TERM_BLOCK;
        int group = groups > 1 ? (int)points->triangle[tried[i]] : 0;
        key[i] = (int16_t)((group + 1) * LENGTHS - blocks);
        start[key[i]]++;
    }
    for (int group = 0, place = 0; group < groups; end[group++] = place)
        for (int i = group * LENGTHS; i < (group + 1) * LENGTHS; i++) {
            int size = start[i];
            start[i] = (int16_t)place;
            place += size;
        }
    for (int i = 0; i < count; i++)
        order[start[key[i]]++] = tried[i];
}

int mvb_by_series(const mvb_column in[6], size_t first, int count, double log_density[MVB_CHUNK],
                  mvb_series_slopes *slopes, int missed[MVB_CHUNK]) {
    int shared = count >= FEWEST_ALIKE, order[MVB_CHUNK], end[4];
    double alpha[4];
    for (int i = 0; i < 4; i++) {
        shared &= in[2 + i].stride == 0;
        alpha[i] = in[2 + i].data[0];
    }
    int groups = shared && !slopes ? 4 : 1;
    mvb_series points;
    points.count = count;
    read_rows(in, first, &points);
    mvb_kernel->plan_series(&points);
    sort_by_terms(&points, groups, order, end);

    if (slopes)
        mvb_kernel->sum_series_slopes(&points, order, end[0], slopes);
    else if (!shared && count > 1) /* a lone point fills the lanes only by making a table */
        mvb_kernel->sum_series(&points, order, end[0]);
    else
        for (int group = 0, start = 0; group < groups; start = end[group++])
            if (end[group] > start)
                mvb_kernel->sum_series_alike(&points, order + start, end[group] - start);
    mvb_kernel->finish_series(&points, shared ? alpha : NULL, log_density);

    int misses = 0;
    for (int k = 0; k < count; k++) {
        missed[misses] = k;
        misses += !(points.sum[k] > 0);
    }
    return misses;
}

int mvb_series_tries(const mvb_model *model, double x, double y) {
    const double *a = model->alpha;
    const mvb_column in[6] = {{&x, 0}, {&y, 0}, {a, 0}, {a + 1, 0}, {a + 2, 0}, {a + 3, 0}};
    mvb_series point;
    point.count = 1;
    read_rows(in, 0, &point);
    mvb_kernel->plan_series(&point);
    return point.terms[0] > 0;
}
