/*
 * first_rows.h
 *	  DISTINCT ON: each group's columns become those of its first row by a sort key.
 */
#ifndef CPSELECT_FIRST_ROWS_H
#define CPSELECT_FIRST_ROWS_H

#include "agg/agg_plan.h"
#include "agg/functions/aggregator.h"

/* For a plan with a row_order. */
extern void take_first_rows(AggregatorSet *shared, const AggPlan *plan);

#endif
