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

#include "robust/scale.h"
#include "robust/subsets.h"

#define SUBSET_ROWS ((size_t) 300)
#define SUBSETS ((size_t) 5)
#define SUBSAMPLE_GROWTH 8
#define BOUNDING_STARTS 100
#define MIN_STARTS 500
#define MAX_STARTS 3000
#define START_ROW_BUDGET 300000
#define PLAIN_ROW_DRAWS 200
#define MAX_ROW_DRAWS 4000
#define FIRST_STEPS 2
#define MAX_STEPS 100

/* Candidates that are concentrated to the end, on a small set and on a large one */
#define MOST_CONVERGED 10
#define CONVERGED_ROW_BUDGET 100000

/* LMS's last search: it evaluates so many rows in all, within these many fits. */
#define EVOLUTION_ROW_BUDGET 8000000
#define MIN_EVALUATIONS 30
#define MAX_EVALUATIONS 10000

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

/* The fit through random rows.  If plain draws do not settle it, rare levels get every other. */
static void
draw_start(const Levels *levels, uint64_t *seed, double *fit)
{
	const Table *table = levels->table;
	size_t size = table->npredictors + 1;
	size_t draws = min_u64(8 * table->count, MAX_ROW_DRAWS);
	Interpolation start;

	interpolation_start(&start, size);
	for (size_t draw = 0; start.rank < size && draw < draws; draw++)
	{
		uint64_t random = scramble((*seed)++);
		size_t row = random % table->count;
		double x[MAX_PARAMETERS];
		double y;

		if (levels->count > 0 && draw >= PLAIN_ROW_DRAWS && draw % 2 == 0)
		{
			const Level *level = &levels->members[draw / 2 % levels->count];

			row = level->rows[random % level->kept];
		}
		y = read_row(table, row, x);
		interpolate_row(&start, x, y);
	}
	memcpy(fit, start.fit, size * sizeof(double));
}

static void
try_starts(const Levels *levels, const Stage *stage, size_t starts, uint64_t *seed, Pool *pool)
{
	Candidate candidate = {0};

	for (size_t i = 0; i < starts; i++)
	{
		draw_start(levels, seed, candidate.fit);
		concentrate(stage, &candidate, FIRST_STEPS);
		pool_offer(pool, &candidate);
	}
}

/* Carries the best of a pool to other rows: a few to convergence, and the others a step or none. */
static bool
advance(const Stage *stage, const Levels *levels, const Pool *from, Pool *to)
{
	size_t converged =
		min_u64(max_u64(CONVERGED_ROW_BUDGET / stage->rows->count, 1), MOST_CONVERGED);
	size_t carried = stage->estimator == ESTIMATOR_LMS ? 5 + 5 * converged : 4 * converged;
	size_t count = min_u64(from->size, carried);
	int other_steps = stage->rows->count < CONVERGED_ROW_BUDGET / 10 ? FIRST_STEPS : 0;
	Candidate candidates[MAX_POOL];
	int steps[MAX_POOL] = {0};

	for (size_t i = 0; i < count; i++)
	{
		candidates[i] = from->members[i];
		steps[i] = i < converged ? MAX_STEPS : other_steps;

		/* Fits that have seen all the rows have lost no level to a subsample. */
		if (levels->table->count >= 2 * SUBSET_ROWS)
			refit_levels(levels, stage->estimator, &candidates[i]);
	}
	if (!concentrate_all(stage, candidates, steps, count))
		return false;
	*to = (Pool){.capacity = MAX_POOL};
	for (size_t i = 0; i < count; i++)
		pool_offer(to, &candidates[i]);
	return true;
}

static void
search_subsets(const Search *search, const Levels *levels, Pool *pool)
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
		try_starts(levels, &subset.stage, MIN_STARTS / nparts, &seed, &best);
		close_subsample(&subset, search);
		for (size_t i = 0; i < best.size; i++)
		{
			refit_levels(levels, search->estimator, &best.members[i]);
			concentrate(&merged.stage, &best.members[i], FIRST_STEPS);
			pool_offer(pool, &best.members[i]);
		}
	}
	close_subsample(&merged, search);
}

/* For LMS, the first starts give the exhaustive search a median to beat. */
static void
search_whole(const Search *search, Finalists *finalists)
{
	size_t starts = min_u64(START_ROW_BUDGET / search->table->count, MAX_STARTS);
	uint64_t seed = 0;
	Subsample all;

	open_subsample(&all, search, search->table->count, 0, 1);
	try_starts(&finalists->levels, &all.stage, BOUNDING_STARTS, &seed, &finalists->pool);
	finalists->optimal = search->estimator == ESTIMATOR_LMS &&
						 try_all_subsets(search->env, &all.stage, &all.table, &finalists->pool);
	if (!finalists->optimal)
		try_starts(&finalists->levels, &all.stage, starts - BOUNDING_STARTS, &seed,
				   &finalists->pool);
	close_subsample(&all, search);
}

void
find_finalists(const Search *search, Finalists *finalists)
{
	size_t count = search->table->count;
	Levels *levels = &finalists->levels;
	Pool *pool = &finalists->pool;
	Subsample subsample;

	find_levels(search->env, search->table, levels);
	finalists->optimal = false;
	*pool = (Pool){.capacity = MAX_POOL};
	if (count < 2 * SUBSET_ROWS)
	{
		search_whole(search, finalists);
		return;
	}
	search_subsets(search, levels, pool);
	for (size_t size = SUBSAMPLE_GROWTH * SUBSETS * SUBSET_ROWS; 2 * size <= search->table->count;
		 size *= SUBSAMPLE_GROWTH)
	{
		Pool before = *pool;

		open_subsample(&subsample, search, size, 0, 1);
		advance(&subsample.stage, levels, &before, pool);
		close_subsample(&subsample, search);
	}
}

/* A rare level weighs so little in the objective that the best fit may have let go of one. */
static bool
regain_levels(const Stage *stage, const Levels *levels, Candidate *best)
{
	Candidate trial = *best;

	if (!refit_levels(levels, stage->estimator, &trial))
		return true;
	if (!concentrate(stage, &trial, stage->estimator == ESTIMATOR_LTS ? MAX_STEPS : 0))
		return false;
	if (trial.objective <= best->objective || trial.threshold <= ROUNDING_SQUARE)
		*best = trial;
	return true;
}

bool
refine_finalists(const Search *search, Rows *rows, const Finalists *finalists, Solution *solution)
{
	Stage stage = {rows, search->estimator, search->covered};
	uint64_t evaluations =
		min_u64(max_u64(EVOLUTION_ROW_BUDGET / rows->count, MIN_EVALUATIONS), MAX_EVALUATIONS);
	uint64_t seed = 0;
	Pool pool;

	if (!advance(&stage, &finalists->levels, &finalists->pool, &pool) ||
		(search->estimator == ESTIMATOR_LMS && !finalists->optimal &&
		 !evolve(&stage, &pool, evaluations, &seed)))
		return false;
	solution->best = pool.members[0];
	return regain_levels(&stage, &finalists->levels, &solution->best) &&
		   estimate_scale(&stage, &solution->best, &solution->scale);
}

void
release_finalists(Finalists *finalists)
{
	release_levels(&finalists->levels);
}
