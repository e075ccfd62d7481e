/*
 * regressions.c
 *	  Seeded regression problems, and what must hold for rows on any device.
 */
#include "regressions.h"

#include <math.h>
#include <stdlib.h>

#include "check.h"

Table
linear_table(const SelectEnv *env, size_t count, size_t npredictors, Outliers outliers,
			 uint64_t seed)
{
	Table table = table_create(env, count, npredictors);
	Random random = {seed};

	for (size_t row = 0; row < count; row++)
	{
		double *y = &table_column(&table, npredictors)[row];

		*y = 1 + random_normal(&random);
		for (size_t j = 0; j < npredictors; j++)
			*y += (double) (j + 2) * (table_column(&table, j)[row] = 10 * random_normal(&random));
		if (outliers != NO_OUTLIERS && row % 5 < 2)
			*(outliers == OUTLIERS_IN_Y ? y : &table.values[row]) +=
				100 + 10 * random_normal(&random);
	}
	return table;
}

double
residual_of(const Table *table, const double *fit, size_t row)
{
	double residual = table_column(table, table->npredictors)[row] - fit[0];

	for (size_t j = 0; j < table->npredictors; j++)
		residual -= fit[j + 1] * table_column(table, j)[row];
	return residual;
}

double
sorted_objective(const Table *table, const double *fit, Estimator estimator, uint64_t covered)
{
	Key *squares = calloc(table->count + 1, sizeof(Key));
	double sum = 0;
	Key *sorted;

	for (size_t row = 0; row < table->count; row++)
		squares[row] = key_from_double(residual_of(table, fit, row) * residual_of(table, fit, row));
	sorted = sorted_copy(squares, table->count);
	for (size_t i = estimator == ESTIMATOR_LTS ? 0 : covered - 1; i < covered; i++)
		sum += key_to_double(sorted[i]);
	free(sorted);
	free(squares);
	return sum;
}

static double
moment_term(const Table *table, const double *fit, size_t index, size_t row)
{
	if (index == 0)
		return 1;
	return index <= table->npredictors ? table_column(table, index - 1)[row]
									   : residual_of(table, fit, row);
}

static void
check_moments(Rows *rows, const Table *table, const double *fit, double threshold)
{
	size_t order = MOMENT_ORDER(table->npredictors);
	double moments[MAX_MOMENTS];
	size_t wrong = 0;

	CHECK(rows->moments(rows, fit, key_from_double(threshold), moments), "moments failed");
	for (size_t a = 0; a < order; a++)
		for (size_t b = 0; b <= a; b++)
		{
			double sum = 0;

			for (size_t row = 0; row < table->count; row++)
				if (residual_of(table, fit, row) * residual_of(table, fit, row) <= threshold)
					sum += moment_term(table, fit, a, row) * moment_term(table, fit, b, row);
			wrong += !(fabs(moments[a * order + b] - sum) <= 1e-9 * (fabs(sum) + 1000));
		}
	CHECK(wrong == 0, "%zu wrong moments of order %zu", wrong, order);
}

void
check_rows(Rows *rows, const Table *table)
{
	uint64_t covered = table->count / 2 + 1;

	for (Estimator estimator = ESTIMATOR_LMS; estimator <= ESTIMATOR_LTS; estimator++)
	{
		Candidate candidate = {.fit = {1, 2}};
		double expected = sorted_objective(table, candidate.fit, estimator, covered);

		CHECK(concentrate(&(Stage){rows, estimator, covered}, &candidate, 0) &&
				  fabs(candidate.objective - expected) <= 1e-12 * expected,
			  "%g, not %g, on %zu rows", candidate.objective, expected, table->count);
		if (estimator == ESTIMATOR_LMS)
			check_moments(rows, table, candidate.fit, expected);
	}
}
