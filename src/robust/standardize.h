/*
 * standardize.h
 *	  Bringing columns to a common scale, and a fit back from it.
 */
#ifndef CPSELECT_STANDARDIZE_H
#define CPSELECT_STANDARDIZE_H

#include "robust/search.h"

typedef struct Standardization
{
	size_t npredictors;				/* before any were dropped */
	double centers[MAX_PARAMETERS]; /* of the predictors, then of the response */
	double scales[MAX_PARAMETERS];
	bool dropped[MAX_PREDICTORS];
} Standardization;

/* In place.  It also drops the predictors that are combinations of earlier ones. */
extern void standardize(const SelectEnv *env, Table *table, Standardization *how);

/* In the original units.  A dropped predictor gets the coefficient 0. */
extern Solution restore_units(const Standardization *how, const Solution *standard);

#endif
