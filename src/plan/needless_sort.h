/*
 * needless_sort.h
 *	  Leaving out a subquery's last sort, where the grouping above cannot tell.
 */
#ifndef CPSELECT_NEEDLESS_SORT_H
#define CPSELECT_NEEDLESS_SORT_H

#include "plan/grouping_step.h"

/* A path of the step's input, or a cheaper one for the same rows. */
extern Path *without_needless_sort(const GroupingStep *step, Path *path);

#endif
