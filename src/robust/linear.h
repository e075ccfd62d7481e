/*
 * linear.h
 *	  The linear algebra of a robust fit.
 */
#ifndef CPSELECT_LINEAR_H
#define CPSELECT_LINEAR_H

#include "robust/rows.h"

/* A direction this much shorter than its vector is rounding error, as in R's lm. */
#define RANK_TOLERANCE 1e-7

/* Reads 1 and the predictors, and returns the response. */
static inline double
read_row(const Table *table, size_t row, double *x)
{
	x[0] = 1;
	for (size_t j = 0; j < table->npredictors; j++)
		x[j + 1] = table_column(table, j)[row];
	return table_column(table, table->npredictors)[row];
}

static inline double
dot(const double *a, const double *b, size_t size)
{
	double sum = 0;

	for (size_t j = 0; j < size; j++)
		sum += a[j] * b[j];
	return sum;
}

/* Whether a step of the fit in this direction changes the row's residual, beyond rounding. */
static inline bool
moves_row(const double *direction, const double *x, size_t size)
{
	double along = dot(direction, x, size);

	return along * along >
		   RANK_TOLERANCE * RANK_TOLERANCE * dot(direction, direction, size) * dot(x, x, size);
}

/* Marks the predictors that are combinations of the intercept and of earlier ones. */
extern void find_dependent(const SelectEnv *env, const Table *table, bool *dependent);

/* Adds the least-squares correction that the moments call for.  What they cannot tell stays. */
extern void correct_fit(const double *moments, size_t npredictors, double *fit);

/* The exact fit through the rows added so far.  It is complete when rank reaches size. */
typedef struct Interpolation
{
	size_t size;
	size_t rank;
	double fit[MAX_PARAMETERS];
	double basis[MAX_PARAMETERS][MAX_PARAMETERS];
} Interpolation;

extern void interpolation_start(Interpolation *interpolation, size_t size);

/* Passes over a row that the earlier ones explain, so dummy variables never make it singular. */
extern void interpolate_row(Interpolation *interpolation, const double *x, double y);

/*
 * Directions for a fit.  The i-th moves the i-th row added by 1, and no other row
 * added.  Those from `rank` on are free: they move none of them.
 */
typedef struct DualBasis
{
	size_t size;
	size_t rank;
	double directions[MAX_PARAMETERS][MAX_PARAMETERS];
} DualBasis;

extern void dual_basis_start(DualBasis *basis, size_t size);

/* Adds a row, unless the earlier ones explain it.  `to` may be `from`. */
extern bool dual_basis_extend(const DualBasis *from, const double *x, DualBasis *to);

#endif
