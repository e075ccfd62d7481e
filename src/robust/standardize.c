/*
 * standardize.c
 *	  Bringing columns to a common scale, and a fit back from it.
 *
 * The center is a median and the scale a median deviation, so that whichever
 * half of the rows a fit keeps, its columns are of size about 1.
 */
#include "robust/standardize.h"

#include <float.h>
#include <math.h>

#include "robust/linear.h"
#include "select/quickselect.h"

#define SAMPLE_ROWS 1001

/* Squares of these, and their sums, are finite.  A row that far out is an outlier either way. */
#define MAX_STANDARD_VALUE 1e100

/* Residuals computed from the returned fit are no more exact than so many roundings. */
#define ROUNDINGS 64

static double
sample_median(const SelectEnv *env, const double *column, size_t count, const double *center)
{
	Key keys[SAMPLE_ROWS];
	size_t size = min_u64(count, SAMPLE_ROWS);
	uint64_t rank = (size + 1) / 2;
	Key median;

	for (size_t i = 0; i < size; i++)
	{
		double value = column[sample_position(count, size, i)];

		keys[i] = key_from_double(center != NULL ? fabs(value - *center) : value);
	}
	quickselect(env, keys, size, &rank, 1, &median);
	return key_to_double(median);
}

/* For a column that is mostly one value, as a dummy variable is. */
static double
least_deviation(const double *column, size_t count, double center)
{
	double least = INFINITY;

	for (size_t row = 0; row < count; row++)
		if (column[row] != center)
			least = fmin(least, fabs(column[row] - center));
	return least;
}

static void
standardize_column(const SelectEnv *env, double *column, size_t count, double *center,
				   double *scale)
{
	double factor;

	env->check_cancel();
	*center = sample_median(env, column, count, NULL);
	*scale = sample_median(env, column, count, center);
	if (*scale == 0)
		*scale = least_deviation(column, count, *center);

	/* A power of two divides without rounding. */
	*scale = isfinite(*scale) ? ldexp(1, ilogb(fmax(*scale, DBL_MIN))) : 1;
	factor = 1 / *scale;
	for (size_t row = 0; row < count; row++)
	{
		double value = (column[row] - *center) * factor;

		column[row] =
			fabs(value) < MAX_STANDARD_VALUE ? value : copysign(MAX_STANDARD_VALUE, value);
	}
}

void
standardize(const SelectEnv *env, Table *table, Standardization *how)
{
	size_t kept = 0;

	how->npredictors = table->npredictors;
	for (size_t j = 0; j <= table->npredictors; j++)
		standardize_column(env, table_column(table, j), table->count, &how->centers[j],
						   &how->scales[j]);
	find_dependent(env, table, how->dropped);
	for (size_t j = 0; j <= how->npredictors; j++)
	{
		if (j < how->npredictors && how->dropped[j])
			continue;
		if (kept < j)
			memcpy(table_column(table, kept), table_column(table, j),
				   table->stride * sizeof(double));
		kept++;
	}
	table->npredictors = kept - 1;
}

Solution
restore_units(const Standardization *how, const Solution *standard)
{
	double unit = how->scales[how->npredictors];
	double magnitude = fabs(how->centers[how->npredictors]) + unit;
	const double *coefficient = standard->best.fit + 1;
	Solution solution = {
		.best = {.objective = standard->best.objective * unit * unit,
				 .fit = {how->centers[how->npredictors] + standard->best.fit[0] * unit},
				 .threshold = standard->best.threshold * unit * unit}};

	for (size_t j = 0; j < how->npredictors; j++)
		if (!how->dropped[j])
		{
			solution.best.fit[j + 1] = *coefficient++ * unit / how->scales[j];
			solution.best.fit[0] -= solution.best.fit[j + 1] * how->centers[j];
			magnitude += fabs(solution.best.fit[j + 1]) * (fabs(how->centers[j]) + how->scales[j]);
		}

	/* A scale of 0 would make outliers of the rows of an exact fit. */
	solution.scale = fmax(standard->scale * unit, ROUNDINGS * DBL_EPSILON * magnitude);
	return solution;
}
