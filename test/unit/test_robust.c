/*
 * test_robust.c
 *	  Robust regression and nearest neighbors, without PostgreSQL.
 */
#include <math.h>

#include "check.h"
#include "regressions.h"
#include "robust/linear.h"
#include "robust/neighbors.h"
#include "robust/standardize.h"

static SelectEnv env;

static uint64_t
default_coverage(const Table *table, Estimator estimator)
{
	return (table->count + 1 + (estimator == ESTIMATOR_LTS ? table->npredictors + 1 : 0)) / 2;
}

static Solution
solve(const Table *original, Estimator estimator)
{
	Table table = table_create(&env, original->count, original->npredictors);
	Search search = {&env, &table, estimator, default_coverage(original, estimator)};
	Standardization how;
	Solution solution;
	Pool finalists;
	CpuRows cpu;

	memcpy(table.values, original->values, table.stride * (table.npredictors + 1) * sizeof(double));
	standardize(&env, &table, &how);
	find_finalists(&search, &finalists);
	refine_finalists(&search, cpu_rows_init(&cpu, &env, &table), &finalists, &solution);
	cpu_rows_release(&cpu);
	env.release(table.values);
	return restore_units(&how, &solution);
}

static void
test_rows_with_and_without_ties(void)
{
	for (size_t round = 0; round < 24; round++)
	{
		Table table = linear_table(&env, 3 + round * round * 7,
								   round == 5 ? MAX_PREDICTORS : 1 + round % 6, NO_OUTLIERS, round);
		CpuRows cpu;

		for (size_t i = 0; round % 2 && i < table.stride * (table.npredictors + 1); i++)
			table.values[i] = floor(table.values[i] / 8);
		check_rows(cpu_rows_init(&cpu, &env, &table), &table);
		cpu_rows_release(&cpu);
		env.release(table.values);
	}
}

static void
test_outliers(Estimator estimator, Outliers outliers, size_t count)
{
	Table table = linear_table(&env, count, 3, outliers, count);
	Solution solution = solve(&table, estimator);
	double objective =
		sorted_objective(&table, solution.best.fit, estimator, default_coverage(&table, estimator));

	CHECK(fabs(solution.best.objective - objective) <= 1e-9 * objective, "objective %g, not %g",
		  solution.best.objective, objective);
	CHECK(objective <= sorted_objective(&table, (double[]){1, 2, 3, 4}, estimator,
										default_coverage(&table, estimator)),
		  "the true fit is better");
	for (size_t j = 0; j < 4; j++)
		CHECK(fabs(solution.best.fit[j] - (double) (j + 1)) < (j == 0 ? 0.6 : 0.1),
			  "%zu rows: parameter %zu is %g", count, j, solution.best.fit[j]);
	CHECK(fabs(solution.scale - 1) < (count < 1000 ? 0.25 : 0.12), "scale %g on %zu rows",
		  solution.scale, count);
	env.release(table.values);
}

/* LTS's optimum is least squares on some h rows, and twelve rows have few enough subsets. */
static void
test_lts_reaches_the_optimum(uint64_t seed)
{
	Table table = linear_table(&env, 12, 1, OUTLIERS_IN_Y, seed);
	double best = INFINITY;

	for (unsigned subset = 0; subset < 1 << 12; subset++)
	{
		double x = 0, y = 0, xx = 0, xy = 0, yy = 0;

		for (size_t row = 0; row < 12; row++)
		{
			double a = (subset >> row & 1) * table_column(&table, 0)[row];
			double b = (subset >> row & 1) * table_column(&table, 1)[row];

			x += a, y += b, xx += a * a, xy += a * b, yy += b * b;
		}
		if (__builtin_popcount(subset) == 7)
			best = fmin(best, yy - y * y / 7 - pow(xy - x * y / 7, 2) / (xx - x * x / 7));
	}
	CHECK(fabs(solve(&table, ESTIMATOR_LTS).best.objective - best) < 1e-8, "the optimum is %g",
		  best);
	env.release(table.values);
}

static void
test_minimax(void)
{
	Table table = table_create(&env, 3, 1);
	double fit[2];

	memcpy(table_column(&table, 0), (double[]){0, 1, 4}, 3 * sizeof(double));
	memcpy(table_column(&table, 1), (double[]){0, 3, 4}, 3 * sizeof(double));
	minimax_fit(&table, (size_t[]){0, 1, 2}, fit);
	CHECK(fabs(fit[0] - 1) < 1e-12 && fabs(fit[1] - 1) < 1e-12, "%g + %g x", fit[0], fit[1]);
	env.release(table.values);
}

static void
test_neighbors(void)
{
	Neighbor rows[] = {
		{1, 0, key_from_double(10)}, {2, 0, key_from_double(20)}, {2, 0, key_from_double(40)}};

	weigh_neighbors(rows, 3, 2, false);
	CHECK(mean_target(rows, 3) == 20, "two rows share a place");
	weigh_neighbors(rows, 3, 9, true);
	CHECK(mean_target(rows, 3) == 20, "weights of 1, a half and a half");
	rows[1].distance = 0;
	weigh_neighbors(rows, 3, 3, true);
	CHECK(rows[0].weight == 0 && rows[1].weight == 1 && rows[2].weight == 0, "a distance of 0");
	CHECK(fabs(euclidean_distance((double[]){3e200, 0}, (double[]){0, 4e200}, 2) / 5e200 - 1) <
			  1e-15,
		  "huge");
	CHECK(fabs(euclidean_distance((double[]){3e-200, 0}, (double[]){0, 4e-200}, 2) / 5e-200 - 1) <
			  1e-15,
		  "tiny");
}

int
main(void)
{
	const size_t counts[] = {200, 700, 2000, 30000};

	env = malloc_env();
	test_rows_with_and_without_ties();
	for (size_t i = 0; i < 4 * LENGTH(counts); i++)
		test_outliers((Estimator) (i % 2), i / 2 % 2 ? OUTLIERS_IN_X : OUTLIERS_IN_Y,
					  counts[i / 4]);
	for (uint64_t seed = 0; seed < 10; seed++)
		test_lts_reaches_the_optimum(seed);
	test_minimax();
	test_neighbors();
	return check_summary("robust");
}
