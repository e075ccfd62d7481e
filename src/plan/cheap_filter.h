/*
 * cheap_filter.h
 *	  Whether a table's conditions are as cheap in batches as our costs assume.
 */
#ifndef CPSELECT_CHEAP_FILTER_H
#define CPSELECT_CHEAP_FILTER_H

#include "nodes/pathnodes.h"

/* If not, an index that spares rows the test must not be traded for a scan that tests them. */
extern bool are_cheap_conditions(PlannerInfo *root, const RelOptInfo *rel, List *conditions);

/* Likewise for all of the table's conditions. */
extern bool has_cheap_filter(PlannerInfo *root, const RelOptInfo *rel);

#endif
