/*
 * percentile_calls.h
 *	  The percentile calls that are answered from one set of values.
 *
 * They share their values, as they may in core, and also their passes.
 */
#ifndef CPSELECT_PERCENTILE_CALLS_H
#define CPSELECT_PERCENTILE_CALLS_H

#include "nodes/execnodes.h"

#include "functions/forms.h"

/* It starts as zeros. */
typedef struct Questionnaire
{
	const ValueType *type;
	int count;
	int *outputs;
	Question *questions;
	ExprState **arguments;
	bool *evaluated;
	NullableDatum *answers;
} Questionnaire;

/*
 * Returns false if the call cannot share the values of those already there.  Its
 * result goes to the given column of the scan tuple.
 */
extern bool questionnaire_add(Questionnaire *questionnaire, const Aggref *aggref, int output);

/*
 * Evaluates, into `memory`, the arguments that are due: those of a plain aggregate once
 * there is a row, and those of an ordered-set one when its result is wanted.
 */
extern void questionnaire_evaluate(Questionnaire *questionnaire, ExprContext *context,
								   MemoryContext memory, bool any_row, bool finishing);

/* The arguments are to be evaluated anew. */
extern void questionnaire_forget(Questionnaire *questionnaire);

extern void questionnaire_answer(Questionnaire *questionnaire, const Ranked *ranked,
								 TupleTableSlot *slot);

#endif
