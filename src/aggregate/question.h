/*
 * question.h
 *	  From fractions to ranks, and from ranked values to results, as core does it.
 */
#ifndef CPSELECT_QUESTION_H
#define CPSELECT_QUESTION_H

#include "value/value_type.h"

/* Core's percentiles, and those of several other databases, have the fraction first. */
#define SWAPPED_ARGUMENTS_HINT "The arguments may be swapped: the value comes first."

typedef enum QuestionKind
{
	ASK_DISCRETE,
	ASK_CONTINUOUS,
	ASK_RANK,
	ASK_ROUND /* a coordinator's request, for answer_round alone */
} QuestionKind;

typedef struct Question
{
	QuestionKind kind;
	bool is_array;
	bool descending;
	bool is_ordered_set;
	NullableDatum argument; /* a fraction, an array of them, or a rank */
} Question;

/* Values that can be asked for by rank: a group's, a frame's, or those of several shards. */
typedef struct Ranked
{
	const ValueType *type; /* may be NULL if count is 0 */
	uint64 count;
	void *holder;

	/* The ranks ascend, from 1.  What is passed by reference goes in the current context. */
	void (*fetch)(const struct Ranked *ranked, const uint64 *ranks, Size nranks, Datum *values);
} Ranked;

/* Answers them all from one fetch. */
extern void answer_questions(const Ranked *ranked, const Question *questions, int nquestions,
							 NullableDatum *answers);

#endif
