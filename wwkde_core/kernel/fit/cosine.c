/* Makhoul's method: one complex FFT of the reordered series, then a quarter turn. */
#include "fit/cosine.h"

#include "common/common.h"

/* exp(-iπ j / half) for j < half, at index half + j, for each power of two. */
static double turn_re[4 * MAX_GRID], turn_im[4 * MAX_GRID];
static int reversed[MAX_GRID];

__attribute__((constructor)) static void prepare(void) {
    for (int half = 1; half <= 2 * MAX_GRID; half *= 2)
        for (int j = 0; j < half; j++) {
            turn_re[half + j] = cos(PI * j / half);
            turn_im[half + j] = -sin(PI * j / half);
        }
    for (int i = 1; i < MAX_GRID; i++) reversed[i] = reversed[i / 2] / 2 | (i & 1) * (MAX_GRID / 2);
}

static void butterflies(double *restrict re, double *restrict im, double *restrict far_re,
                        double *restrict far_im, int half) {
    for (int j = 0; j < half; j++) {
        double turned_re = far_re[j] * turn_re[half + j] - far_im[j] * turn_im[half + j];
        double turned_im = far_re[j] * turn_im[half + j] + far_im[j] * turn_re[half + j];
        far_re[j] = re[j] - turned_re;
        far_im[j] = im[j] - turned_im;
        re[j] += turned_re;
        im[j] += turned_im;
    }
}

/* The first two rounds of butterflies, which need no multiplication. */
static void transform_four(double *re, double *im) {
    double sum_re = re[0] + re[1], sum_im = im[0] + im[1], gap_re = re[0] - re[1],
           gap_im = im[0] - im[1];
    double far_re = re[2] + re[3], far_im = im[2] + im[3], odd_re = im[2] - im[3],
           odd_im = re[3] - re[2];
    re[0] = sum_re + far_re, im[0] = sum_im + far_im;
    re[1] = gap_re + odd_re, im[1] = gap_im + odd_im;
    re[2] = sum_re - far_re, im[2] = sum_im - far_im;
    re[3] = gap_re - odd_re, im[3] = gap_im - odd_im;
}

/* Two rounds of butterflies in one pass, over four runs of `quarter` points. */
static void double_butterflies(double *restrict re0, double *restrict im0, double *restrict re1,
                               double *restrict im1, double *restrict re2, double *restrict im2,
                               double *restrict re3, double *restrict im3, int quarter) {
    for (int j = 0; j < quarter; j++) {
        double c = turn_re[quarter + j], s = turn_im[quarter + j];
        double b_re = re1[j] * c - im1[j] * s, b_im = re1[j] * s + im1[j] * c;
        double d_re = re3[j] * c - im3[j] * s, d_im = re3[j] * s + im3[j] * c;
        double sum_re = re0[j] + b_re, sum_im = im0[j] + b_im;
        double gap_re = re0[j] - b_re, gap_im = im0[j] - b_im;
        double e_re = re2[j] + d_re, e_im = im2[j] + d_im;
        double f_re = re2[j] - d_re, f_im = im2[j] - d_im;
        c = turn_re[2 * quarter + j], s = turn_im[2 * quarter + j];
        double far_re = e_re * c - e_im * s, far_im = e_re * s + e_im * c;
        double odd_re = f_re * s + f_im * c, odd_im = f_im * s - f_re * c;
        re0[j] = sum_re + far_re, im0[j] = sum_im + far_im;
        re1[j] = gap_re + odd_re, im1[j] = gap_im + odd_im;
        re2[j] = sum_re - far_re, im2[j] = sum_im - far_im;
        re3[j] = gap_re - odd_re, im3[j] = gap_im - odd_im;
    }
}

/* In place, from bit-reversed order. */
static void fourier_transform(double *re, double *im, int size) {
    for (int at = 0; at < size; at += 4) transform_four(re + at, im + at);
    int run = 4;
    for (; 4 * run <= size; run *= 4)
        for (double *r = re, *i = im; r < re + size; r += 4 * run, i += 4 * run)
            double_butterflies(r, i, r + run, i + run, r + 2 * run, i + 2 * run, r + 3 * run,
                               i + 3 * run, run);
    if (run < size) butterflies(re, im, re + run, im + run, run);
}

/* Makhoul's order: the even points going up, then the odd ones coming down. */
static int reordered(int place, int size) {
    return place < size / 2 ? 2 * place : 2 * (size - place) - 1;
}

void cosine_transform(double *pairs, int stride, int size) {
    double re[MAX_GRID], im[MAX_GRID];
    int unused_bits = __builtin_ctz(MAX_GRID / size);
    for (int i = 0; i < size; i++) {
        int from = reordered(reversed[i] >> unused_bits, size);
        re[i] = pairs[from * stride];
        im[i] = pairs[from * stride + 1];
    }
    fourier_transform(re, im, size);
    for (int m = 0; m < size / 2; m++) {
        int mirror = (size - m) & (size - 1);
        double c = turn_re[2 * size + m] / 2, s = turn_im[2 * size + m] / 2;
        pairs[m * stride] = c * (re[m] + re[mirror]) - s * (im[m] - im[mirror]);
        pairs[m * stride + 1] = c * (im[m] + im[mirror]) + s * (re[m] - re[mirror]);
    }
}

void cosine_series(double *first, double *second, int size) {
    double re[MAX_GRID], im[MAX_GRID];
    int unused_bits = __builtin_ctz(MAX_GRID / size);
    re[0] = first[0], im[0] = second[0];
    re[1] = im[1] = 0; /* where mode size / 2 goes */
    for (int m = 1; m < size / 2; m++) {
        int at = reversed[m] >> unused_bits, mirror = reversed[size - m] >> unused_bits;
        double c = turn_re[2 * size + m] / 2, s = turn_im[2 * size + m] / 2;
        re[at] = c * first[m] - s * second[m], im[at] = c * second[m] + s * first[m];
        re[mirror] = c * first[m] + s * second[m], im[mirror] = c * second[m] - s * first[m];
    }
    fourier_transform(re, im, size);
    for (int place = 0; place < size; place++) {
        first[reordered(place, size)] = re[place];
        second[reordered(place, size)] = im[place];
    }
}
