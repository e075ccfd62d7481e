/*
 * search.h
 *	  Least median and least trimmed squares: the search for a fit.
 */
#ifndef CPSELECT_SEARCH_H
#define CPSELECT_SEARCH_H

#include "robust/levels.h"

typedef struct Search
{
	const SelectEnv *env;
	const Table *table; /* standardized, of full rank, with more rows than parameters */
	Estimator estimator;
	uint64_t covered;
} Search;

typedef struct Solution
{
	Candidate best;
	double scale;
} Solution;

/* What the search on subsamples hands to the search on all the rows. */
typedef struct Finalists
{
	Pool pool;
	Levels levels;
	bool optimal; /* the first of the pool cannot be beaten */
} Finalists;

/* The part that runs on small subsamples, and so always on the CPU. */
extern void find_finalists(const Search *search, Finalists *finalists);

/* The part that runs on all the rows, wherever they are.  Returns false on a fault. */
extern bool refine_finalists(const Search *search, Rows *rows, const Finalists *finalists,
							 Solution *solution);

extern void release_finalists(Finalists *finalists);

#endif
