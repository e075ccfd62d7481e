/*
 * survey.h
 *	  How much of a table its column index can serve now.  It decides no result.
 */
#ifndef CPSELECT_SURVEY_H
#define CPSELECT_SURVEY_H

#include "utils/rel.h"

#include "index/format.h"

typedef struct IndexSurvey
{
	BlockNumber heap_blocks;
	BlockNumber usable_blocks;
	BlockNumber visible_blocks;
	BlockNumber refused_blocks; /* all-visible, and no copy can be made of them */
	uint32 segments;
	bool is_damaged;
} IndexSurvey;

/* Looks at every range. */
extern IndexSurvey index_survey(Relation heap, Relation index);

typedef struct IndexEstimate
{
	double usable_share;
	double row_bytes[MAX_COLUMNS]; /* by the column's place in the index */

	/* Likewise: the share of the segments between whose ends a typical value lies */
	double overlap[MAX_COLUMNS];
} IndexEstimate;

/* For the planner: it opens 16 segments at most.  A damaged one counts as not usable. */
extern IndexEstimate index_estimate(Relation heap, Relation index);

#endif
