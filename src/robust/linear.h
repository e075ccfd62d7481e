/*
 * linear.h
 *	  The linear algebra of a robust fit.
 */
#ifndef CPSELECT_LINEAR_H
#define CPSELECT_LINEAR_H

#include "robust/rows.h"

/* Marks the predictors that are combinations of the intercept and of earlier ones. */
extern void find_dependent(const SelectEnv *env, const Table *table, bool *dependent);

/* Adds the least-squares correction that the moments call for.  What they cannot tell stays. */
extern void correct_fit(const double *moments, size_t npredictors, double *fit);

/* The fit through as many random rows as it has parameters. */
extern void elemental_fit(const Table *table, uint64_t *seed, double *fit);

/* The fit with the least greatest residual on one more row than it has parameters. */
extern void minimax_fit(const Table *table, const size_t *rows, double *fit);

#endif
