/*
 * alternative.h
 *	  Which index and bitmap scans can be the alternative of our scan node.
 */
#ifndef CPSELECT_ALTERNATIVE_H
#define CPSELECT_ALTERNATIVE_H

#include "nodes/pathnodes.h"

typedef struct Alternative
{
	Path *path;
	List *fetched_shares; /* see ScanPlan */
	List *conditions;	  /* that its indexes enforce */
	bool is_guess;		  /* they have values that the planner does not know */
} Alternative;

extern bool scans_an_index(const Path *path);

/* For such a path.  Returns NULL, or in a few words why its cost cannot be weighed against ours. */
extern const char *describe_alternative(PlannerInfo *root, Path *path, Alternative *alternative);

/*
 * For a table that the planner would scan whole on a guess: the index scan that would serve if
 * the values turn out selective.  Its path is NULL if there is none.
 */
extern Alternative alternative_for_guess(PlannerInfo *root, RelOptInfo *rel);

#endif
