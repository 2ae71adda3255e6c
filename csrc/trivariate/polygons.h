/* The plane geometry of convolution.c, in exact arithmetic. antipodes.c uses its lengths too.
 *
 * Every length there is a sum of small multiples of 1, x, y and z, and may be 1e-300 of its terms.
 * So lengths are kept as those multiples, and each is rounded once, when its value is needed. */
#ifndef MVB_POLYGONS_H
#define MVB_POLYGONS_H

#define MVB_LENGTH_TERMS 4 /* 1, x, y and z */
#define MVB_SIDES 6        /* a polygon is the overlap of two triangles */

/* The sum of times[i] terms[i]. Each multiple is a small whole number, or half of one. */
typedef struct {
    double times[MVB_LENGTH_TERMS];
} mvb_length;

/* The side of a line on which the height a A + b B + constant is positive. Both a and b are -1, 0
 * or 1, and the constant's multiples are whole. */
typedef struct {
    int a, b;
    mvb_length constant;
} mvb_side;

/* A slice of a polygon between two values of A. Indices run left to right, then bottom to top. */
typedef struct {
    double width, length[2];        /* along A, and along B at each end */
    double height[MVB_SIDES][2][2]; /* of each side at each corner; none is negative */
} mvb_trapezoid;

/* first + times * second */
mvb_length mvb_add_lengths(mvb_length first, double times, mvb_length second);

/* Right to rounding however its terms cancel, so that its sign is exact. */
double mvb_length_value(mvb_length length, const double terms[MVB_LENGTH_TERMS]);
/* The value of first - second. */
double mvb_length_difference(mvb_length first, mvb_length second,
                             const double terms[MVB_LENGTH_TERMS]);

/* Slices a bounded polygon at its vertices, and returns the number of slices: fewer than MVB_SIDES,
 * and 0 if it has no area. Half of each term must be a double. */
int mvb_slice_polygon(const mvb_side sides[MVB_SIDES], const double terms[MVB_LENGTH_TERMS],
                      mvb_trapezoid *out);

#endif
