/*
 * top_groups.h
 *	  Which groups can be among the first rows, under ORDER BY ... LIMIT.
 */
#ifndef CPSELECT_TOP_GROUPS_H
#define CPSELECT_TOP_GROUPS_H

#include "agg/grouping.h"

typedef struct TopGroups TopGroups;

/* `bounds` is the first sort key, in terms of the scan tuple, then LIMIT, and OFFSET if any. */
extern TopGroups *top_groups_create(ScanState *node, Grouping *grouping, List *bounds);

/* Ranks the groups that the table has now.  It uses the scan tuple. */
extern void top_groups_rank(TopGroups *top);

/* Whether the group at this place in the table passes HAVING and may be among the first. */
extern bool top_groups_has(const TopGroups *top, uint32 group);

#endif
