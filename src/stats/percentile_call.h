/*
 * percentile_call.h
 *	  From fractions to ranks, and from ranked values to results, as core does it.
 */
#ifndef CPSELECT_PERCENTILE_CALL_H
#define CPSELECT_PERCENTILE_CALL_H

#include "stats/ranked.h"

/* Core's percentiles, and those of several other databases, have the fraction first. */
#define SWAPPED_ARGUMENTS_HINT "The arguments may be swapped: the value comes first."

typedef enum QuestionKind
{
	ASK_DISCRETE,
	ASK_CONTINUOUS,
	ASK_RANK,
	ASK_MIDPOINT,
	ASK_ROUND,	  /* a coordinator's request, for answer_round alone */
	ASK_WEIGHTED, /* of weighted values, which take no other kind */

	/* See summary.h. */
	ASK_MAD,
	ASK_TRIMMED_MEAN,
	ASK_BOXPLOT
} QuestionKind;

/* Whether the values at a few ranks answer it, wherever and however they are found. */
static inline bool
needs_only_ranks(QuestionKind kind)
{
	return kind < ASK_ROUND;
}

typedef struct Question
{
	QuestionKind kind;
	bool is_array;
	bool descending;
	bool is_ordered_set;
	NullableDatum argument; /* a fraction, an array of them, a rank or a trim */
	Oid result_type;		/* only a box plot needs it */
} Question;

/* Answers them all from one fetch. */
extern void answer_questions(const Ranked *ranked, const Question *questions, int nquestions,
							 NullableDatum *answers);

#endif
