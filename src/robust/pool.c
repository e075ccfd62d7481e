/*
 * pool.c
 *	  Candidate fits, and the ways to improve them on a set of rows.
 */
#include "robust/pool.h"

#include <math.h>

#include "robust/linear.h"

/* Objectives this close belong to the same fit, reached twice. */
#define SAME_OBJECTIVE 1e-12

/* On a large set, concentration creeps on long after the fit is within its standard error. */
#define LARGE_SET 10000
#define LEAST_GAIN 1e-5

void
pool_offer(Pool *pool, const Candidate *candidate)
{
	size_t position = 0;

	while (position < pool->size && pool->members[position].objective <= candidate->objective)
		position++;
	if (position == pool->capacity ||
		(position > 0 &&
		 pool->members[position - 1].objective >= candidate->objective * (1 - SAME_OBJECTIVE)))
		return;
	pool->size = min_u64(pool->size + 1, pool->capacity);
	memmove(pool->members + position + 1, pool->members + position,
			(pool->size - position - 1) * sizeof(Candidate));
	pool->members[position] = *candidate;
}

/* A wild fit may overflow.  It then loses to every other. */
static double
finite_or_worst(double objective)
{
	return isnan(objective) ? INFINITY : objective;
}

/* A candidate on its way down. */
typedef struct Descent
{
	Candidate *best;
	Candidate current;
	int steps_left;
	double previous_sum; /* NaN before the first step */
	double moments[MAX_MOMENTS];
} Descent;

/*
 * Least squares on the h rows that a fit suits best can only lower their sum of
 * squares.  Returns whether the descent goes on.
 */
static bool
take_step(const Stage *stage, Descent *descent, const Trim *trim)
{
	size_t order = MOMENT_ORDER(stage->rows->npredictors);
	double least_gain = stage->rows->count < LARGE_SET ? SAME_OBJECTIVE : LEAST_GAIN;
	double sum = trim->moments != NULL ? finite_or_worst(trim->moments[order * order - 1]) : 0;
	bool first = isnan(descent->previous_sum);
	Candidate *current = &descent->current;

	current->threshold = finite_or_worst(key_to_double(trim->threshold));
	current->objective = stage->estimator == ESTIMATOR_LTS ? sum : current->threshold;
	if (first || current->objective < descent->best->objective)
		*descent->best = *current;
	if (descent->steps_left-- == 0 ||
		!(sum < (first ? INFINITY : descent->previous_sum * (1 - least_gain))))
		return false;
	descent->previous_sum = sum;
	correct_fit(descent->moments, stage->rows->npredictors, current->fit);
	return true;
}

/* The candidates step together, so that a GPU reads the rows once for all of them. */
static bool
concentrate_batch(const Stage *stage, Candidate *candidates, const int *steps, size_t count)
{
	Descent descents[MAX_BATCH];
	Descent *going[MAX_BATCH];

	for (size_t i = 0; i < count; i++)
	{
		going[i] = &descents[i];
		going[i]->best = &candidates[i];
		going[i]->current = candidates[i];
		going[i]->steps_left = steps != NULL ? steps[i] : 0;
		going[i]->previous_sum = NAN;
	}
	while (count > 0)
	{
		Trim trims[MAX_BATCH];
		size_t kept = 0;

		for (size_t i = 0; i < count; i++)
		{
			bool needs_moments = stage->estimator == ESTIMATOR_LTS || going[i]->steps_left > 0;

			trims[i] = (Trim){going[i]->current.fit, needs_moments ? going[i]->moments : NULL, 0};
		}
		if (!stage->rows->trim(stage->rows, stage->covered, trims, count))
			return false;
		for (size_t i = 0; i < count; i++)
			if (take_step(stage, going[i], &trims[i]))
				going[kept++] = going[i];
		count = kept;
	}
	return true;
}

bool
concentrate_all(const Stage *stage, Candidate *candidates, const int *steps, size_t count)
{
	for (size_t first = 0; first < count; first += MAX_BATCH)
		if (!concentrate_batch(stage, candidates + first, steps != NULL ? steps + first : NULL,
							   min_u64(count - first, MAX_BATCH)))
			return false;
	return true;
}

bool
concentrate(const Stage *stage, Candidate *candidate, int steps)
{
	return concentrate_batch(stage, candidate, &steps, 1);
}

static const double *
random_fit(const Pool *pool, size_t among, uint64_t *seed)
{
	return pool->members[scramble((*seed)++) % among].fit;
}

/*
 * Differential evolution.  Its steps are differences between members, so they
 * follow the shape of the objective and shrink as the pool closes in.  It needs
 * no gradient, which a median does not have.
 */
bool
evolve(const Stage *stage, Pool *pool, uint64_t evaluations, uint64_t *seed)
{
	Pool next = *pool;
	Candidate trials[MAX_POOL];

	for (uint64_t done = 0; done < evaluations && pool->size > 2 && pool->members[0].objective > 0;)
	{
		/* Late in the search, the steps start from fewer and better members. */
		size_t leaders = 1 + (pool->size - 1) * (evaluations - done) / evaluations / 2;

		for (size_t i = 0; i < pool->size; i++, done++)
		{
			const double *leader = random_fit(pool, leaders, seed);
			const double *from = random_fit(pool, pool->size, seed);
			const double *to = random_fit(pool, pool->size, seed);
			double length = 0.1 + 0.9 * (double) (scramble((*seed)++) >> 11) * 0x1p-53;

			trials[i] = pool->members[i];
			for (size_t j = 0; j <= stage->rows->npredictors; j++)
				trials[i].fit[j] += length * (leader[j] - trials[i].fit[j] + to[j] - from[j]);
		}
		if (!concentrate_all(stage, trials, NULL, pool->size))
			return false;
		next.size = 0;
		for (size_t i = 0; i < pool->size; i++)
			pool_offer(&next, trials[i].objective < pool->members[i].objective ? &trials[i]
																			   : &pool->members[i]);
		*pool = next;
	}
	return true;
}
