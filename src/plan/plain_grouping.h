/*
 * plain_grouping.h
 *	  Where the aggregation node pays for a grouping that has no percentile.
 */
#ifndef CPSELECT_PLAIN_GROUPING_H
#define CPSELECT_PLAIN_GROUPING_H

#include "plan/grouping_step.h"
#include "plan/input.h"

/* These are true of any step that has one. */
extern bool may_pay_at_all(const GroupingStep *step);
extern bool may_pay_with_groups(const GroupingStep *step, double groups);
extern bool may_pay_over(const GroupingStep *step, InputPath input);

/* Whether to assume that a computed key has fewer values than its columns. */
extern bool may_be_coarse(const GroupingStep *step, Expr *key);

/* What the node must save on top of its own cost. */
extern Cost cost_of_setup(const GroupingStep *step);

#endif
