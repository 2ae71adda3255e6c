/* Slicing a convex polygon into trapezoids. Its vertices are the crossings of two sides that no
 * other side excludes, and every comparison is the exact sign of a sum. */
#include "trivariate/polygons.h"

#include <math.h>

/* A sum gains at most one part for each half of a term, and no length has so many halves. */
#define MOST_PARTS 64

static const mvb_length ZERO = {{0}};

mvb_length mvb_add_lengths(mvb_length first, double times, mvb_length second) {
    for (int i = 0; i < MVB_LENGTH_TERMS; i++)
        first.times[i] += times * second.times[i];
    return first;
}

/* Adds to a sum that is kept as parts of rising size. The rounding error of each addition is itself
 * a double, and stays as a part. Returns the new number of parts. */
static int add_exactly(double *parts, int count, double term) {
    int kept = 0;
    for (int i = 0; i < count; i++) {
        double sum = term + parts[i];
        double error =
            fabs(term) > fabs(parts[i]) ? parts[i] - (sum - term) : term - (sum - parts[i]);
        if (error != 0)
            parts[kept++] = error;
        term = sum;
    }
    parts[kept] = term;
    return kept + 1;
}

double mvb_length_value(mvb_length length, const double terms[MVB_LENGTH_TERMS]) {
    double parts[MOST_PARTS], sum = 0;
    int count = 0;
    for (int i = 0; i < MVB_LENGTH_TERMS; i++)
        for (int halves = (int)fabs(2 * length.times[i]); halves > 0; halves--)
            count = add_exactly(parts, count, copysign(terms[i] / 2, length.times[i]));
    while (count > 0)
        sum += parts[--count];
    return sum;
}

double mvb_length_difference(mvb_length first, mvb_length second,
                             const double terms[MVB_LENGTH_TERMS]) {
    return mvb_length_value(mvb_add_lengths(first, -1, second), terms);
}

static mvb_length height_at(const mvb_side *side, mvb_length a, mvb_length b) {
    return mvb_add_lengths(mvb_add_lengths(side->constant, side->a, a), side->b, b);
}

/* A line of constant A, and the least and the greatest B on it. */
typedef struct {
    mvb_length a, b[2];
} chord;

/* Returns whether the line meets the polygon. */
static int find_chord(const mvb_side *sides, const double *terms, mvb_length a, chord *out) {
    int bounded[2] = {0, 0};
    out->a = a;
    for (const mvb_side *side = sides; side < sides + MVB_SIDES; side++) {
        mvb_length height = height_at(side, a, ZERO);
        if (side->b == 0) {
            if (mvb_length_value(height, terms) < 0)
                return 0;
            continue;
        }
        int top = side->b < 0;
        mvb_length bound = mvb_add_lengths(ZERO, -side->b, height);
        if (!bounded[top] || side->b * mvb_length_difference(bound, out->b[top], terms) > 0)
            out->b[top] = bound;
        bounded[top] = 1;
    }
    return mvb_length_difference(out->b[1], out->b[0], terms) >= 0;
}

/* Returns whether two sides cross at a vertex of the polygon, and if so the chord through it. */
static int find_vertex(const mvb_side *sides, const double *terms, int i, int j, chord *out) {
    const mvb_side *first = sides + i, *second = sides + j;
    double determinant = first->a * second->b - second->a * first->b;
    if (determinant == 0)
        return 0;
    /* Cramer's rule. The determinant is 1 or 2 in size. */
    mvb_length a = mvb_add_lengths(ZERO, -second->b / determinant, first->constant);
    mvb_length b = mvb_add_lengths(ZERO, second->a / determinant, first->constant);
    a = mvb_add_lengths(a, first->b / determinant, second->constant);
    b = mvb_add_lengths(b, -first->a / determinant, second->constant);
    return find_chord(sides, terms, a, out) && mvb_length_difference(b, out->b[0], terms) >= 0 &&
           mvb_length_difference(out->b[1], b, terms) >= 0;
}

/* Keeps the chords distinct and in order of A. Returns their new number. */
static int insert(chord *chords, int count, chord added, const double *terms) {
    int place = 0;
    while (place < count && mvb_length_difference(chords[place].a, added.a, terms) < 0)
        place++;
    if (place < count && mvb_length_difference(chords[place].a, added.a, terms) == 0)
        return count;
    for (int i = count; i > place; i--)
        chords[i] = chords[i - 1];
    chords[place] = added;
    return count + 1;
}

static mvb_trapezoid between(const mvb_side *sides, const double *terms, const chord ends[2]) {
    mvb_trapezoid out = {.width = mvb_length_difference(ends[1].a, ends[0].a, terms)};
    for (int right = 0; right < 2; right++) {
        const chord *end = ends + right;
        out.length[right] = mvb_length_difference(end->b[1], end->b[0], terms);
        for (int i = 0; i < MVB_SIDES; i++)
            for (int top = 0; top < 2; top++)
                out.height[i][right][top] =
                    mvb_length_value(height_at(sides + i, end->a, end->b[top]), terms);
    }
    return out;
}

int mvb_slice_polygon(const mvb_side sides[MVB_SIDES], const double terms[MVB_LENGTH_TERMS],
                      mvb_trapezoid *out) {
    chord chords[MVB_SIDES], found;
    int count = 0, slices = 0;
    for (int i = 0; i < MVB_SIDES; i++)
        for (int j = 0; j < i && count < MVB_SIDES; j++)
            if (find_vertex(sides, terms, i, j, &found))
                count = insert(chords, count, found, terms);
    for (int i = 0; i + 1 < count; i++) {
        mvb_trapezoid slice = between(sides, terms, chords + i);
        if (slice.length[0] > 0 || slice.length[1] > 0)
            out[slices++] = slice;
    }
    return slices;
}
