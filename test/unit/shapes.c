/*
 * shapes.c
 *	  Seeded inputs for the tests and the benchmarks.
 */
#include "shapes.h"

#include <math.h>
#include <stdlib.h>

typedef struct Draw
{
	Random random;
	size_t index;
	size_t count;
	double parameter;
} Draw;

uint64_t
random_bits(Random *random)
{
	random->state += UINT64_C(0x9E3779B97F4A7C15);
	return scramble(random->state ^ UINT64_C(0x5DEECE66D));
}

double
random_uniform(Random *random)
{
	return ((double) (random_bits(random) >> 12) + 0.5) * 0x1p-52;
}

/* Marsaglia's polar method. */
double
random_normal(Random *random)
{
	for (;;)
	{
		double x = 2 * random_uniform(random) - 1;
		double y = 2 * random_uniform(random) - 1;
		double radius = x * x + y * y;

		if (radius < 1)
			return x * sqrt(-2 * log(radius) / radius);
	}
}

static double
uniform(Draw *draw)
{
	return random_uniform(&draw->random);
}

static double
normal(Draw *draw)
{
	return random_normal(&draw->random);
}

static double
half_normal(Draw *draw)
{
	return fabs(normal(draw));
}

/* The second smallest of six uniform values follows Beta(2, 5). */
static double
beta(Draw *draw)
{
	double smallest = 1;
	double second = 1;

	for (int i = 0; i < 6; i++)
	{
		double value = uniform(draw);

		second = fmin(second, fmax(smallest, value));
		smallest = fmin(smallest, value);
	}
	return second;
}

/* The parameter is the share of the first component.  An even split gives it one more. */
static bool
in_first_part(Draw *draw)
{
	if (draw->parameter == 0.5)
		return draw->index % 2 == 0 || draw->index == 1;
	return uniform(draw) < draw->parameter;
}

static double
normal_mixture(Draw *draw)
{
	return in_first_part(draw) ? normal(draw) : 100 + normal(draw);
}

static double
half_normal_mixture(Draw *draw)
{
	return in_first_part(draw) ? half_normal(draw) : 100 + normal(draw);
}

static double
half_normal_and_tens(Draw *draw)
{
	return in_first_part(draw) ? half_normal(draw) : 10;
}

static double
with_outliers(Draw *draw)
{
	if (draw->index % 1000 != 3)
		return normal(draw);
	return draw->index % 3000 == 3 ? -draw->parameter : draw->parameter;
}

static double
all_exponents(Draw *draw)
{
	double value = ldexp(1 + uniform(draw), (int) (random_bits(&draw->random) % 2045) - 1022);

	return uniform(draw) < draw->parameter ? -value : value;
}

static double
subnormal(Draw *draw)
{
	return key_to_double((Key) (random_bits(&draw->random) >> 11) - (INT64_C(1) << 52));
}

static double
with_specials(Draw *draw)
{
	static const double specials[] = {NAN, -NAN, INFINITY, -INFINITY, 0.0, -0.0};
	uint64_t choice = random_bits(&draw->random) % 16;

	return choice < 6 ? specials[choice] : normal(draw);
}

static double
ties(Draw *draw)
{
	return floor(uniform(draw) * draw->parameter);
}

static double
ramp(Draw *draw)
{
	return draw->parameter * (double) draw->index;
}

static double
organ_pipe(Draw *draw)
{
	return fmin((double) draw->index, (double) (draw->count - draw->index));
}

static double
periodic(Draw *draw)
{
	return (double) (draw->index % (size_t) draw->parameter);
}

static const struct
{
	const char *name;
	double (*value)(Draw *draw);
	double parameter;
} shapes[] = {
	{"uniform", uniform, 0},
	{"normal", normal, 0},
	{"half-normal", half_normal, 0},
	{"beta", beta, 0},
	{"mixture 1", normal_mixture, 2.0 / 3},
	{"mixture 2", normal_mixture, 0.5},
	{"mixture 3", half_normal_and_tens, 0.9},
	{"mixture 4", half_normal_mixture, 2.0 / 3},
	{"mixture 5", half_normal_mixture, 0.5},
	{"outliers 1e9", with_outliers, 1e9},
	{"outliers 1e20", with_outliers, 1e20},
	{"outliers 1e308", with_outliers, 1e308},
	{"all exponents", all_exponents, 0},
	{"all exponents, signed", all_exponents, 0.4},
	{"subnormals", subnormal, 0},
	{"NaN and infinities", with_specials, 0},
	{"constant", ties, 1},
	{"two values", ties, 2},
	{"hundred values", ties, 100},
	{"sorted", ramp, 1},
	{"reversed", ramp, -1},
	{"organ pipe", organ_pipe, 0},
	{"periodic", periodic, 512},
};

const size_t shape_count = sizeof(shapes) / sizeof(shapes[0]);

const char *
shape_name(size_t shape)
{
	return shapes[shape].name;
}

size_t
shape_named(const char *name)
{
	for (size_t shape = 0; shape < shape_count; shape++)
		if (strcmp(shapes[shape].name, name) == 0)
			return shape;
	abort();
}

void
shape_values(size_t shape, uint64_t seed, double *values, size_t count)
{
	Draw draw = {{scramble(seed)}, 0, count, shapes[shape].parameter};

	for (; draw.index < count; draw.index++)
		values[draw.index] = shapes[shape].value(&draw);
}

Key *
shape_keys(size_t shape, uint64_t seed, KeyFormat format, size_t count)
{
	Draw draw = {{scramble(seed)}, 0, count, shapes[shape].parameter};
	Key *keys = malloc((count + 1) * sizeof(Key));

	for (; draw.index < count; draw.index++)
	{
		double value = shapes[shape].value(&draw);

		if (format == KEY_INT64)
			value *= 1e9;
		else if (format == KEY_INT32)
			value = fmin(fmax(value * 1e3, INT32_MIN), INT32_MAX);
		keys[draw.index] = key_near(format, value);
	}
	return keys;
}

static int
compare_keys(const void *left, const void *right)
{
	Key a = *(const Key *) left;
	Key b = *(const Key *) right;

	return (a > b) - (a < b);
}

Key *
sorted_copy(const Key *keys, size_t count)
{
	Key *sorted = malloc((count + 1) * sizeof(Key));

	memcpy(sorted, keys, count * sizeof(Key));
	qsort(sorted, count, sizeof(Key), compare_keys);
	return sorted;
}
