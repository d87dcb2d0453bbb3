#include "expect/expectation.h"

#include <pthread.h>

/* Readings are gathered onto their lattice when the scale is under this many steps. */
#define COARSE_STEPS 1.5
#define MOST_LATTICE_POINTS 256
/* A knot is dropped if the line past it misses it by less than this share of its height. */
#define KNOT_TOLERANCE 0.03
/* Differences of larger values could overflow. */
#define LARGEST 1e301

typedef struct {
    int knots, atoms;
    double *x, *y;
    Weighted *atom;
} Parts;

/* A published shape can be of any size, so this scratch memory is on the heap. */
static pthread_key_t parts_key, curve_key;

__attribute__((constructor)) static void make_keys(void) {
    if (pthread_key_create(&parts_key, free) || pthread_key_create(&curve_key, free)) abort();
}

static void *scratch(pthread_key_t key, size_t size) {
    void *block = resize(pthread_getspecific(key), size);
    pthread_setspecific(key, block);
    return block;
}

static Parts empty_parts(const Curve *shape) {
    size_t knots = shape->knots + 6, atoms = shape->atoms + MOST_LATTICE_POINTS + 4;
    double *x = scratch(parts_key, 2 * sizeof(double) * (knots + atoms));
    return (Parts){0, 0, x, x + knots, (Weighted *)(x + 2 * knots)};
}

static void add_knot(Parts *parts, double x, double y) {
    if (parts->knots && !(x > parts->x[parts->knots - 1])) return;
    parts->x[parts->knots] = x;
    parts->y[parts->knots++] = y;
}

/* Keeps the atoms in order, and joins those at one value. */
static void add_atom(Parts *parts, double value, double mass) {
    if (!(mass > 0) || !isfinite(value)) return;
    int place = parts->atoms;
    while (place && parts->atom[place - 1].value > value) place--;
    if (place && parts->atom[place - 1].value == value) {
        parts->atom[place - 1].weight += mass;
        return;
    }
    memmove(parts->atom + place + 1, parts->atom + place,
            (parts->atoms++ - place) * sizeof(Weighted));
    parts->atom[place] = (Weighted){value, mass};
}

static double mass_of(const Parts *parts) {
    double mass = 0;
    for (int i = 1; i < parts->knots; i++)
        if (parts->y[i] + parts->y[i - 1] > 0)
            mass += (parts->x[i] - parts->x[i - 1]) * midpoint(parts->y[i], parts->y[i - 1]);
    for (int i = 0; i < parts->atoms; i++) mass += parts->atom[i].weight;
    return mass;
}

static void scale_masses(Parts *parts, double factor) {
    for (int i = 0; i < parts->knots; i++) parts->y[i] *= factor;
    for (int i = 0; i < parts->atoms; i++) parts->atom[i].weight *= factor;
}

static const Curve *curve_of(Parts *parts, const Curve *like) {
    Curve header = *like;
    /* Atoms alone still get a pdf, of zero, as every density does. */
    if (parts->knots < 2) {
        double low = clamp(parts->atom[0].value, -LARGEST, LARGEST);
        double high = clamp(parts->atom[parts->atoms - 1].value, -LARGEST, LARGEST);
        double margin = greater(header.tail_scale, 1e-9 * fabs(low));
        parts->knots = 0;
        add_knot(parts, low - margin, 0);
        add_knot(parts, high + margin, 0);
    }
    header.knots = parts->knots, header.atoms = parts->atoms;
    Curve *curve = scratch(curve_key, curve_bytes(&header));
    *curve = header;
    memcpy(curve->data, parts->x, parts->knots * sizeof(double));
    memcpy(curve->data + parts->knots, parts->y, parts->knots * sizeof(double));
    double *atoms = curve->data + 2 * parts->knots;
    for (int i = 0; i < parts->atoms; i++) {
        atoms[i] = parts->atom[i].value;
        atoms[parts->atoms + i] = parts->atom[i].weight;
    }
    return curve;
}

static void add_stretched(Parts *parts, const Outlook *outlook, const Curve *shape) {
    const double *z = curve_x(shape), *y = curve_y(shape);
    double location = outlook->location, scale = outlook->scale, low = outlook->low,
           high = outlook->high;
    for (int i = 0; i < shape->knots; i++) {
        double x = location + scale * z[i];
        if (x < low) continue;
        if (i && !parts->knots)
            add_knot(parts, low, pdf_at(shape, (low - location) / scale) / scale);
        if (x > high) {
            if (parts->knots)
                add_knot(parts, high, pdf_at(shape, (high - location) / scale) / scale);
            break;
        }
        add_knot(parts, x, y[i] / scale);
    }
    for (int i = 0; i < shape->atoms; i++) {
        double x = location + scale * curve_atoms(shape)[i];
        if (x >= low && x <= high) add_atom(parts, x, curve_masses(shape)[i]);
    }
}

/* Each point of the lattice takes the mass that is nearer to it than to any other. */
static bool add_on_lattice(Parts *parts, const Outlook *outlook, const Curve *shape) {
    SCRATCH double borders[MOST_LATTICE_POINTS + 1];
    double step = outlook->step, location = outlook->location, ends[2];
    if (!(outlook->scale < COARSE_STEPS * step)) return false;
    curve_quantile(shape, (double[]){0, 1}, ends, 2);
    double power = pow(10, outlook->digits), from = rint(outlook->last * power),
           whole = rint(step * power);
    double first = rint(
        (clamp(location + outlook->scale * ends[0], outlook->low, outlook->high) - outlook->last) /
        step);
    double last = rint(
        (clamp(location + outlook->scale * ends[1], outlook->low, outlook->high) - outlook->last) /
        step);
    if (!within(last - first, 0, MOST_LATTICE_POINTS - 1) || from / power != outlook->last)
        return false;
    int points = last - first + 1;
    for (int i = 0; i <= points; i++)
        borders[i] = (outlook->last + (first + i - 0.5) * step - location) / outlook->scale;
    curve_cdf(shape, borders, borders, points + 1);
    for (int i = 0; i < points; i++)
        add_atom(parts, (from + (first + i) * whole) / power, borders[i + 1] - borders[i]);
    return true;
}

static bool is_uncut(const Outlook *outlook, const Curve *shape) {
    double ends[2];
    if (outlook->low == -DBL_MAX && outlook->high == DBL_MAX) return true;
    curve_quantile(shape, (double[]){0, 1}, ends, 2);
    return ends[0] >= outlook->low && ends[1] <= outlook->high;
}

const Curve *outlook_curve(const Outlook *given, const Curve *shape) {
    if (given->all_time && is_uncut(given, shape)) return shape;
    Outlook outlook = *given;
    if (!outlook.all_time) {
        if (!(fabs(outlook.location) <= DBL_MAX))
            outlook.location = isfinite(outlook.last) ? outlook.last : 0;
        outlook.location =
            clamp(clamp(outlook.location, outlook.low, outlook.high), -LARGEST, LARGEST);
        outlook.scale = clamp(outlook.scale, 1e-280 + 1e-14 * fabs(outlook.location), 1e290);
    }
    Parts parts = empty_parts(shape);
    if (!add_on_lattice(&parts, &outlook, shape)) add_stretched(&parts, &outlook, shape);
    double mass = mass_of(&parts),
           smooth = greater(1 - outlook.rest_mass - outlook.last_mass, 1e-6);
    if (within(mass, 1e-9, 1e9)) {
        scale_masses(&parts, smooth / mass);
    } else {
        if (outlook.all_time) return shape;
        parts.knots = parts.atoms = 0;
        add_atom(&parts, outlook.location, smooth);
    }
    add_atom(&parts, outlook.rest, outlook.rest_mass);
    add_atom(&parts, outlook.last, outlook.last_mass);
    Curve header = *shape;
    header.tail_scale =
        clamp(shape->tail_scale * greater(outlook.scale, outlook.step / 2), 1e-300, LARGEST);
    header.bandwidth = clamp(shape->bandwidth * outlook.scale, 1e-300, LARGEST);
    return curve_of(&parts, &header);
}

/* To five digits, which JSON then writes shortly and exactly. */
static double shortened(double value) {
    if (!within(fabs(value), 1e-17, 1e5)) return value;
    double power = 1;
    while (fabs(value) * power < 1e4) power *= 10;
    return rint(value * power) / power;
}

static bool line_is_close(const Curve *shape, int from, int to) {
    const double *x = curve_x(shape), *y = curve_y(shape);
    for (int i = from + 1; i < to; i++) {
        double line = y[from] + (y[to] - y[from]) * (x[i] - x[from]) / (x[to] - x[from]);
        if (fabs(line - y[i]) > KNOT_TOLERANCE * y[i]) return false;
    }
    return true;
}

const Curve *compact_shape(const Curve *shape) {
    Parts parts = empty_parts(shape);
    for (int i = 0, kept = 0, last = shape->knots - 1; i <= last; i++) {
        if (i && i < last && line_is_close(shape, kept, i + 1)) continue;
        double x = shortened(curve_x(shape)[kept = i]);
        if (parts.knots && x <= parts.x[parts.knots - 1])
            x = nextafter(parts.x[parts.knots - 1], INFINITY);
        add_knot(&parts, x, curve_y(shape)[i]);
    }
    for (int i = 0; i < shape->atoms; i++)
        add_atom(&parts, shortened(curve_atoms(shape)[i]), curve_masses(shape)[i]);
    double mass = mass_of(&parts);
    if (!within(mass, 1e-9, 1e9)) return shape;
    scale_masses(&parts, 1 / mass);
    for (int i = 0; i < parts.knots; i++) parts.y[i] = shortened(parts.y[i]);
    for (int i = 0; i < parts.atoms; i++) parts.atom[i].weight = shortened(parts.atom[i].weight);
    return curve_of(&parts, shape);
}

static const Curve *curve_at(const Plan *plan, const Profiles *profiles, const Curve *shape,
                             int64_t time, bool as_rate) {
    Outlook outlook =
        as_rate ? outlook_at(plan, profiles, time) : reading_outlook(plan, profiles, time);
    return outlook_curve(&outlook, shape);
}

void *expectation_density(const Plan *plan, const Profiles *profiles, const Curve *shape,
                          int64_t time, bool as_rate, MakeBytes make_bytes) {
    const Curve *curve = curve_at(plan, profiles, shape, time, as_rate);
    return make_bytes(curve, curve_bytes(curve));
}

void expectation_band(const Plan *plan, const Profiles *profiles, const Curve *shape,
                      const int64_t *times, size_t count, bool as_rate, const double *levels,
                      double *quantiles) {
    for (size_t i = 0; i < count; i++)
        curve_quantile(curve_at(plan, profiles, shape, times[i], as_rate), levels,
                       quantiles + 3 * i, 3);
}
