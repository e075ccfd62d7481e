/*
 * regressions.h
 *	  Seeded regression problems, and what must hold for rows on any device.
 */
#ifndef CPSELECT_REGRESSIONS_H
#define CPSELECT_REGRESSIONS_H

#include "robust/pool.h"
#include "shapes.h"

typedef enum Outliers
{
	NO_OUTLIERS,
	OUTLIERS_IN_Y,
	OUTLIERS_IN_X
} Outliers;

/* y = 1 + 2 x1 + 3 x2 + ... with noise of deviation 1, and perhaps 40% of the rows far off. */
extern Table linear_table(const SelectEnv *env, size_t count, size_t npredictors, Outliers outliers,
						  uint64_t seed);

extern double residual_of(const Table *table, const double *fit, size_t row);

/* By a full sort. */
extern double sorted_objective(const Table *table, const double *fit, Estimator estimator,
							   uint64_t covered);

/* Compares both objectives of a fit, and its concentration step, with plain loops. */
extern void check_rows(Rows *rows, const Table *table);

#endif
