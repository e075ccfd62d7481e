/*
 * pool.h
 *	  Candidate fits, and the ways to improve them on a set of rows.
 */
#ifndef CPSELECT_POOL_H
#define CPSELECT_POOL_H

#include "robust/rows.h"

#define MAX_POOL 50

typedef enum Estimator
{
	ESTIMATOR_LMS,
	ESTIMATOR_LTS
} Estimator;

typedef struct Candidate
{
	double objective;
	double fit[MAX_PARAMETERS];
	double threshold; /* the h-th squared residual, on the rows that gave the objective */
} Candidate;

/* The best so many, in ascending order of their objectives. */
typedef struct Pool
{
	size_t size;
	size_t capacity;
	Candidate members[MAX_POOL];
} Pool;

/* An objective on one set of rows. */
typedef struct Stage
{
	Rows *rows;
	Estimator estimator;
	uint64_t covered; /* h: how many of the smallest squared residuals count */
} Stage;

extern void pool_offer(Pool *pool, const Candidate *candidate);

/* Those that return a bool return false on a fault of the rows. */

/* Takes at most so many concentration steps, and leaves the best fit met and its objective. */
extern bool concentrate(const Stage *stage, Candidate *candidate, int steps);

/* The same for several, each with its own number of steps, or with none if `steps` is NULL. */
extern bool concentrate_all(const Stage *stage, Candidate *candidates, const int *steps,
							size_t count);

/* For LMS, to which concentration only comes close.  It spends so many evaluations. */
extern bool evolve(const Stage *stage, Pool *pool, uint64_t evaluations, uint64_t *seed);

#endif
