/*
 * levels.h
 *	  Rare levels: the few rows that alone decide a part of the fit.
 */
#ifndef CPSELECT_LEVELS_H
#define CPSELECT_LEVELS_H

#include "robust/linear.h"
#include "robust/pool.h"

/* In standard units, a squared residual this small belongs to an exact fit. */
#define ROUNDING_SQUARE 1e-20

typedef struct Level
{
	size_t count; /* of its rows */
	size_t kept;  /* all of them, or an even sample */
	size_t *rows;
	size_t ndirections; /* more than one if it has slopes of its own */
	uint8_t directions[MAX_PARAMETERS];
} Level;

typedef struct Levels
{
	const SelectEnv *env;
	const Table *table;
	size_t count;
	Level members[MAX_PARAMETERS];
	size_t ndirections;
	double directions[MAX_PARAMETERS][MAX_PARAMETERS]; /* each moves the rows of one level only */
} Levels;

extern void find_levels(const SelectEnv *env, const Table *table, Levels *levels);

/*
 * Fits each level to its own rows, judged at the candidate's threshold.  Returns
 * whether the fit moved, which leaves the objective out of date.
 */
extern bool refit_levels(const Levels *levels, Estimator estimator, Candidate *candidate);

extern void release_levels(Levels *levels);

#endif
