/*
 * test_robust.c
 *	  Robust regression and nearest neighbors, without PostgreSQL.
 *
 * --quick is for builds that run ten times slower.  It leaves out the cases that take the
 * same code to more rows or more seeds, to show how good the fits are.
 */
#include <math.h>
#include <stdlib.h>

#include "check.h"
#include "regressions.h"
#include "robust/neighbors.h"
#include "robust/standardize.h"
#include "robust/subsets.h"

static SelectEnv env;
static bool quick;

static uint64_t
default_coverage(const Table *table, Estimator estimator)
{
	return (table->count + 1 + (estimator == ESTIMATOR_LTS ? table->npredictors + 1 : 0)) / 2;
}

static Solution
solve_covering(const Table *original, Estimator estimator, uint64_t covered)
{
	Table table = table_create(&env, original->count, original->npredictors);
	Search search = {&env, &table, estimator, covered};
	Standardization how;
	Finalists finalists;
	Solution solution;
	CpuRows cpu;

	memcpy(table.values, original->values, table.stride * (table.npredictors + 1) * sizeof(double));
	standardize(&env, &table, &how);
	find_finalists(&search, &finalists);
	refine_finalists(&search, cpu_rows_init(&cpu, &env, &table), &finalists, &solution);
	cpu_rows_release(&cpu);
	release_finalists(&finalists);
	env.release(table.values);
	return restore_units(&how, &solution);
}

static Solution
solve(const Table *table, Estimator estimator)
{
	return solve_covering(table, estimator, default_coverage(table, estimator));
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

/* The best line is parallel to one through two rows, and halves the shortest window of h residuals.
 */
static double
least_median_of_a_line(const Table *table)
{
	const double *x = table_column(table, 0);
	const double *y = table_column(table, 1);
	size_t covered = default_coverage(table, ESTIMATOR_LMS);
	Key *residuals = ENV_ARRAY(&env, Key, table->count);
	double least = INFINITY;

	for (size_t a = 0; a < table->count; a++)
		for (size_t b = 0; b < a; b++)
		{
			Key *sorted;

			if (x[a] == x[b])
				continue;
			for (size_t row = 0; row < table->count; row++)
				residuals[row] = key_from_double(y[row] - x[row] * (y[a] - y[b]) / (x[a] - x[b]));
			sorted = sorted_copy(residuals, table->count);
			for (size_t i = 0; i + covered <= table->count; i++)
				least =
					fmin(least, key_to_double(sorted[i + covered - 1]) - key_to_double(sorted[i]));
			free(sorted);
		}
	env.release(residuals);
	return least * least / 4;
}

static void
test_lms_reaches_the_optimum(size_t count, bool tied)
{
	Table table = linear_table(&env, count, 1, NO_OUTLIERS, count);
	double found;
	double best;

	for (size_t row = 0; tied && row < count; row++)
		table.values[row] = floor(table.values[row] / 8);
	best = least_median_of_a_line(&table);
	found = solve(&table, ESTIMATOR_LMS).best.objective;
	CHECK(fabs(found - best) <= 1e-9 * best, "%zu rows: %g, not %g", count, found, best);
	env.release(table.values);
}

/* These are the largest inputs of which every subset is tried.  Few may cost a selection. */
static void
test_subsets_are_cheap(size_t count, size_t npredictors)
{
	Table table = linear_table(&env, count, npredictors, NO_OUTLIERS, count);
	Pool pool = {1, MAX_POOL, {{.objective = INFINITY}}};
	CpuRows cpu;
	Stage stage = {cpu_rows_init(&cpu, &env, &table), ESTIMATOR_LMS, (count + 1) / 2};

	CHECK(try_all_subsets(&env, &stage, &table, &pool), "%zu rows were not searched", count);
	CHECK(cpu.rows.stats.passes < 100, "%d selections", (int) cpu.rows.stats.passes);
	cpu_rows_release(&cpu);
	env.release(table.values);
}

typedef enum Coding
{
	SET_DUMMY,		/* 1 in the rare rows */
	CLEARED_DUMMY,	/* 0 in them */
	LEFT_OUT_LEVEL, /* two common dummies, and neither is set in them */
	OWN_SLOPE,		/* a dummy, and its product with x */
	MANY_LEVELS,	/* six rare dummies */
	CODINGS
} Coding;

static size_t
code_level(Coding coding, size_t row, size_t level, double *x)
{
	switch (coding)
	{
		case LEFT_OUT_LEVEL:
			x[1] = level != 0 && row % 3 == 0;
			x[2] = level != 0 && row % 3 != 0;
			return 3;
		case OWN_SLOPE:
			x[1] = level == 0;
			x[2] = x[1] * x[0];
			return 3;
		case MANY_LEVELS:
			for (size_t j = 0; j < 6; j++)
				x[j + 1] = level == j;
			return 7;
		default:
			x[1] = (level == 0) == (coding == SET_DUMMY);
			return 2;
	}
}

/* The rare rows lie 50 above the others.  If asked, every fifth row of each level is an outlier. */
static void
test_rare_level(Estimator estimator, Coding coding, size_t count, size_t rare, bool outliers)
{
	double x[MAX_PREDICTORS] = {0};
	Table table = table_create(&env, count, code_level(coding, 0, 0, x));
	size_t spacing = count / rare;
	size_t nlevels = coding == MANY_LEVELS ? 6 : 1;
	Random random = {count + rare + coding};
	Solution solution;
	double error = 0;
	size_t judged = 0;

	for (size_t row = 0; row < count; row++)
	{
		double *y = &table_column(&table, table.npredictors)[row];

		x[0] = random_normal(&random);
		code_level(coding, row, row % spacing, x);
		for (size_t j = 0; j < table.npredictors; j++)
			table_column(&table, j)[row] = x[j];
		*y = 2 * x[0] + random_normal(&random);
		*y += row % spacing < nlevels ? 50 + (coding == OWN_SLOPE) * 20 * x[0] : 0;
		*y -= outliers && row / spacing % 5 == 4 ? 100 + 900 * random_uniform(&random) : 0;
	}
	solution = solve(&table, estimator);
	for (size_t row = 0; row < count; row++)
		if (row % spacing < nlevels && !(outliers && row / spacing % 5 == 4))
		{
			error += fabs(residual_of(&table, solution.best.fit, row));
			judged++;
		}
	CHECK(error < 2 * (double) judged, "estimator %d, coding %d, %zu of %zu rows: off by %g",
		  estimator, coding, rare, count, error / (double) judged);
	env.release(table.values);
}

static void
test_rare_levels(Estimator estimator)
{
	for (Coding coding = 0; coding < CODINGS; coding++)
		if (quick ? estimator == ESTIMATOR_LTS && coding == OWN_SLOPE
				  : estimator == ESTIMATOR_LTS || coding >= LEFT_OUT_LEVEL)
			test_rare_level(estimator, coding, 9000, 10, coding != LEFT_OUT_LEVEL);
	test_rare_level(estimator, MANY_LEVELS, 400, 10, true);
	if (estimator == ESTIMATOR_LTS && !quick)
	{
		test_rare_level(estimator, SET_DUMMY, 100000, 100, false);
		test_rare_level(estimator, SET_DUMMY, 30000, 1, false);
		test_rare_level(estimator, MANY_LEVELS, 24000, 1200, true);
	}
}

/* Counts the rows that the documented rule flags: among every fifth row, and among the others. */
static void
count_flags(const Table *table, Estimator estimator, uint64_t covered, size_t *flags)
{
	Solution solution = solve_covering(table, estimator, covered);

	for (size_t row = 0; row < table->count; row++)
		flags[row % 5 == 4] +=
			fabs(residual_of(table, solution.best.fit, row)) > 2.5 * solution.scale;
}

static void
test_flags(Estimator estimator, size_t count, size_t npredictors, uint64_t covered)
{
	size_t fits = 250 / count;
	size_t clean[2] = {0};
	size_t spoiled[2] = {0};

	for (size_t seed = 0; seed < fits; seed++)
	{
		Table table = linear_table(&env, count, npredictors, NO_OUTLIERS, 1000 * seed + covered);

		count_flags(&table, estimator, covered, clean);
		for (size_t row = 4; row < count; row += 5)
			table_column(&table, npredictors)[row] += 30;
		if (seed == 0)
			count_flags(&table, estimator, covered, spoiled);
		env.release(table.values);
	}
	CHECK(100 * (clean[0] + clean[1]) <= 6 * fits * count, "%zu of %zu clean rows, covering %d",
		  clean[0] + clean[1], fits * count, (int) covered);
	CHECK(spoiled[1] == count / 5, "%zu outliers found in %zu rows, covering %d", spoiled[1], count,
		  (int) covered);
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
main(int argc, char **argv)
{
	const size_t counts[] = {200, 700, 2000, 30000};

	env = malloc_env();
	quick = argc > 1 && strcmp(argv[1], "--quick") == 0;
	test_rows_with_and_without_ties();
	for (size_t i = 0; i < 4 * LENGTH(counts); i += quick ? 3 : 1)
		test_outliers((Estimator) (i % 2), i / 2 % 2 ? OUTLIERS_IN_X : OUTLIERS_IN_Y,
					  counts[i / 4]);
	for (uint64_t seed = 0; seed < (quick ? 2 : 10); seed++)
		test_lts_reaches_the_optimum(seed);
	for (size_t count = 5; count < 40; count += 3)
		test_lms_reaches_the_optimum(count, count % 2 == 0);
	test_rare_levels(ESTIMATOR_LTS);
	test_rare_levels(ESTIMATOR_LMS);
	test_flags(ESTIMATOR_LMS, 20, 3, 10);
	if (!quick)
	{
		test_lms_reaches_the_optimum(70, false);
		test_subsets_are_cheap(126, 1);
		test_subsets_are_cheap(21, 5);
		test_flags(ESTIMATOR_LMS, 50, 10, 25);
		test_flags(ESTIMATOR_LTS, 50, 10, 31);
		test_flags(ESTIMATOR_LTS, 50, 10, 37);
	}
	test_neighbors();
	return check_summary("robust");
}
