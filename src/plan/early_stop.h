/*
 * early_stop.h
 *	  Readers of a grouping that may stop early, where the planner cannot see it.
 */
#ifndef CPSELECT_EARLY_STOP_H
#define CPSELECT_EARLY_STOP_H

#include "plan/grouping_step.h"

/* Whether core has a plan that streams the groups, and their reader may want only the first. */
extern bool is_read_in_part(const GroupingStep *step);

/* Has this level hand up a plan that starts quickly too, if the level above has a LIMIT. */
extern void keep_quick_starts(const GroupingStep *step);

/* Whether a run condition may end this level's windows before their input does. */
extern bool window_stops(const Query *query);

#endif
