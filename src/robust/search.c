/*
 * search.c
 *	  Least median and least trimmed squares: the search for a fit.
 *
 * It follows FAST-LTS (Rousseeuw and Van Driessen, "Computing LTS Regression for
 * Large Data Sets"): many elemental starts get two concentration steps on small
 * subsamples, and the best go on to ever larger ones.  The seeds are fixed.
 */
#include "robust/search.h"

#include <math.h>

#include "robust/linear.h"

#define SUBSET_ROWS ((size_t) 300)
#define SUBSETS ((size_t) 5)
#define SUBSAMPLE_GROWTH 8
#define MIN_STARTS 500
#define MAX_STARTS 3000
#define START_ROW_BUDGET 300000
#define FIRST_STEPS 2
#define MAX_STEPS 100

/* Candidates that are concentrated to the end, on a small set and on a large one */
#define MOST_CONVERGED 10
#define CONVERGED_ROW_BUDGET 100000

/* LMS's last search: it evaluates so many rows in all, within these many fits. */
#define EVOLUTION_ROW_BUDGET 8000000
#define MIN_EVALUATIONS 30
#define MAX_EVALUATIONS 10000

/* Rows within so many scales are the inliers.  Cut there, a normal has this standard deviation. */
#define INLIER_CUTOFF 2.5
#define TRUNCATED_DEVIATION 0.9546

typedef struct Subsample
{
	Table table;
	CpuRows cpu;
	Stage stage;
} Subsample;

/* The part-th of nparts interleaved subsamples of `count` rows each, or all the rows. */
static void
open_subsample(Subsample *subsample, const Search *search, size_t count, size_t part, size_t nparts)
{
	const Table *whole = search->table;
	uint64_t covered =
		(uint64_t) ceil((double) search->covered * (double) count / (double) whole->count);

	subsample->table = table_create(search->env, count, whole->npredictors);
	for (size_t i = 0; i < count; i++)
	{
		size_t row = sample_position(whole->count, count * nparts, i * nparts + part);

		for (size_t j = 0; j <= whole->npredictors; j++)
			table_column(&subsample->table, j)[i] = table_column(whole, j)[row];
	}
	subsample->stage = (Stage){cpu_rows_init(&subsample->cpu, search->env, &subsample->table),
							   search->estimator, covered};
}

static void
close_subsample(Subsample *subsample, const Search *search)
{
	cpu_rows_release(&subsample->cpu);
	search->env->release(subsample->table.values);
}

static void
try_starts(const Search *search, const Stage *stage, size_t starts, uint64_t *seed, Pool *pool)
{
	Candidate candidate = {0};

	for (size_t i = 0; i < starts; i++)
	{
		elemental_fit(search->table, seed, candidate.fit);
		concentrate(stage, &candidate, FIRST_STEPS);
		pool_offer(pool, &candidate);
	}
}

/* Carries the best of a pool to other rows: a few to convergence, and the others a step or none. */
static bool
advance(const Stage *stage, const Pool *from, Pool *to)
{
	size_t converged =
		min_u64(max_u64(CONVERGED_ROW_BUDGET / stage->rows->count, 1), MOST_CONVERGED);
	size_t carried = stage->estimator == ESTIMATOR_LMS ? 5 + 5 * converged : 4 * converged;

	*to = (Pool){.capacity = MAX_POOL};
	for (size_t i = 0; i < min_u64(from->size, carried); i++)
	{
		Candidate candidate = from->members[i];

		if (!concentrate(stage, &candidate,
						 i < converged									  ? MAX_STEPS
						 : stage->rows->count < CONVERGED_ROW_BUDGET / 10 ? FIRST_STEPS
																		  : 0))
			return false;
		pool_offer(to, &candidate);
	}
	return true;
}

static void
search_subsets(const Search *search, Pool *pool)
{
	size_t count = min_u64(search->table->count, SUBSETS * SUBSET_ROWS);
	size_t nparts = count / SUBSET_ROWS;
	uint64_t seed = 0;
	Subsample merged;

	open_subsample(&merged, search, count, 0, 1);
	for (size_t part = 0; part < nparts; part++)
	{
		Pool best = {.capacity = MAX_POOL / nparts};
		Subsample subset;

		open_subsample(&subset, search, count / nparts, part, nparts);
		try_starts(search, &subset.stage, MIN_STARTS / nparts, &seed, &best);
		close_subsample(&subset, search);
		for (size_t i = 0; i < best.size; i++)
		{
			concentrate(&merged.stage, &best.members[i], FIRST_STEPS);
			pool_offer(pool, &best.members[i]);
		}
	}
	close_subsample(&merged, search);
}

void
find_finalists(const Search *search, Pool *finalists)
{
	size_t count = search->table->count;
	uint64_t seed = 0;
	Subsample subsample;

	*finalists = (Pool){.capacity = MAX_POOL};
	if (count < 2 * SUBSET_ROWS)
	{
		open_subsample(&subsample, search, count, 0, 1);
		try_starts(search, &subsample.stage, min_u64(START_ROW_BUDGET / count, MAX_STARTS), &seed,
				   finalists);
		if (search->estimator == ESTIMATOR_LMS)
			try_all_subsets(&subsample.stage, &subsample.table, finalists);
		close_subsample(&subsample, search);
		return;
	}
	search_subsets(search, finalists);
	for (size_t size = SUBSAMPLE_GROWTH * SUBSETS * SUBSET_ROWS; size <= count / 2;
		 size *= SUBSAMPLE_GROWTH)
	{
		Pool before = *finalists;

		open_subsample(&subsample, search, size, 0, 1);
		advance(&subsample.stage, &before, finalists);
		close_subsample(&subsample, search);
	}
}

/* The z within which a share of a standard normal lies. */
static double
normal_radius(double share)
{
	double low = 0;
	double high = 8;

	for (int i = 0; i < 50; i++)
		*(erf((low + high) / 2 / M_SQRT2) < share ? &low : &high) = (low + high) / 2;
	return high;
}

/*
 * The h-th residual gives a first scale, with Rousseeuw and Leroy's factor for
 * small samples.  Outliers inflate it, so the rows that it calls inliers give
 * the one that is returned.
 */
static bool
estimate_scale(const Stage *stage, Solution *solution)
{
	Rows *rows = stage->rows;
	size_t order = MOMENT_ORDER(rows->npredictors);
	double parameters = (double) order - 1;
	double share = ((double) stage->covered - 0.5) / (double) rows->count;
	double moments[MAX_MOMENTS];
	double first;
	Key square;

	if (!rows->select(rows, solution->best.fit, stage->covered, &square))
		return false;
	first = sqrt(key_to_double(square)) / normal_radius(share) *
			(1 + 5 / ((double) rows->count - parameters));
	if (!rows->moments(rows, key_from_double(pow(INLIER_CUTOFF * first, 2)), moments))
		return false;
	solution->scale =
		moments[0] > parameters
			? sqrt(moments[order * order - 1] / (moments[0] - parameters)) / TRUNCATED_DEVIATION
			: first;
	return true;
}

bool
refine_finalists(const Search *search, Rows *rows, const Pool *finalists, Solution *solution)
{
	Stage stage = {rows, search->estimator, search->covered};
	uint64_t evaluations =
		min_u64(max_u64(EVOLUTION_ROW_BUDGET / rows->count, MIN_EVALUATIONS), MAX_EVALUATIONS);
	uint64_t seed = 0;
	Pool pool;

	if (!advance(&stage, finalists, &pool) ||
		(search->estimator == ESTIMATOR_LMS && !evolve(&stage, &pool, evaluations, &seed)))
		return false;
	solution->best = pool.members[0];
	return estimate_scale(&stage, solution);
}
