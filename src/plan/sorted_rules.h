/*
 * sorted_rules.h
 *	  Where hashing would answer otherwise than the sort that core uses for a percentile.
 */
#ifndef CPSELECT_SORTED_RULES_H
#define CPSELECT_SORTED_RULES_H

#include "nodes/pathnodes.h"

/* Whether values that sort as equal always have one hash, for each of these expressions. */
extern bool keys_hash_as_they_sort(List *keys);

/* Whether the planner has dropped a sort key that grouping sets over these keys make needed. */
extern bool sets_break_pathkeys(PlannerInfo *root, List *keys);

/* Whether a query, with all its subqueries, calls a volatile function. */
extern bool is_volatile_query(PlannerInfo *root);

#endif
