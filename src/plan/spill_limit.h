/*
 * spill_limit.h
 *	  Whether the aggregation node may pass temp_file_limit where PostgreSQL's plan would not.
 */
#ifndef CPSELECT_SPILL_LIMIT_H
#define CPSELECT_SPILL_LIMIT_H

#include "plan/grouping_step.h"

extern bool may_pass_temp_file_limit(const GroupingStep *step, double groups);

#endif
