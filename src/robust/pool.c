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

/*
 * The moments of exactly h rows, without a sort.  As in the paper, the rows that
 * tie with the h-th squared residual share the places that remain.
 */
static bool
trimmed_moments(const Stage *stage, Key threshold, double *moments)
{
	Rows *rows = stage->rows;
	size_t entries = MOMENT_ORDER(rows->npredictors) * MOMENT_ORDER(rows->npredictors);
	double below[MAX_MOMENTS];
	double share;

	if (!rows->moments(rows, threshold, moments))
		return false;
	if (moments[0] == (double) stage->covered)
		return true;
	if (!rows->moments(rows, threshold - 1, below))
		return false;
	share = ((double) stage->covered - below[0]) / (moments[0] - below[0]);
	for (size_t i = 0; i < entries; i++)
		moments[i] = below[i] + share * (moments[i] - below[i]);
	return true;
}

/* Least squares on the h rows that a fit suits best can only lower their sum of squares. */
bool
concentrate(const Stage *stage, Candidate *candidate, int steps)
{
	Rows *rows = stage->rows;
	size_t order = MOMENT_ORDER(rows->npredictors);
	double least_gain = rows->count < LARGE_SET ? SAME_OBJECTIVE : LEAST_GAIN;
	double previous_sum = INFINITY;
	Candidate current = *candidate;

	for (int step = 0;; step++)
	{
		double moments[MAX_MOMENTS];
		double sum;
		Key threshold;

		if (!rows->select(rows, current.fit, stage->covered, &threshold) ||
			!trimmed_moments(stage, threshold, moments))
			return false;
		sum = finite_or_worst(moments[order * order - 1]);
		current.threshold = finite_or_worst(key_to_double(threshold));
		current.objective = stage->estimator == ESTIMATOR_LTS ? sum : current.threshold;
		if (step == 0 || current.objective < candidate->objective)
			*candidate = current;
		if (step == steps || !(sum < previous_sum * (1 - least_gain)))
			return true;
		previous_sum = sum;
		correct_fit(moments, rows->npredictors, current.fit);
	}
}

static bool
evaluate_median(const Stage *stage, Candidate *candidate)
{
	Key square = 0;
	bool ok = stage->rows->select(stage->rows, candidate->fit, stage->covered, &square);

	candidate->objective = candidate->threshold = finite_or_worst(key_to_double(square));
	return ok;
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

	for (uint64_t done = 0; done < evaluations && pool->size > 2 && pool->members[0].objective > 0;)
	{
		/* Late in the search, the steps start from fewer and better members. */
		size_t leaders = 1 + (pool->size - 1) * (evaluations - done) / evaluations / 2;

		next.size = 0;
		for (size_t i = 0; i < pool->size; i++, done++)
		{
			const double *leader = random_fit(pool, leaders, seed);
			const double *from = random_fit(pool, pool->size, seed);
			const double *to = random_fit(pool, pool->size, seed);
			double length = 0.1 + 0.9 * (double) (scramble((*seed)++) >> 11) * 0x1p-53;
			Candidate trial = pool->members[i];

			for (size_t j = 0; j <= stage->rows->npredictors; j++)
				trial.fit[j] += length * (leader[j] - trial.fit[j] + to[j] - from[j]);
			if (!evaluate_median(stage, &trial))
				return false;
			pool_offer(&next,
					   trial.objective < pool->members[i].objective ? &trial : &pool->members[i]);
		}
		*pool = next;
	}
	return true;
}
