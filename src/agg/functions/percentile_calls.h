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
typedef struct PercentileCalls
{
	const ValueType *type;
	int count;
	int *outputs;
	PercentileCall *calls;
	ExprState **arguments;
	bool *evaluated;
	NullableDatum *answers;
} PercentileCalls;

/*
 * Returns false if the call cannot share the values of those already there.  Its
 * result goes to the given column of the scan tuple.
 */
extern bool percentile_calls_add(PercentileCalls *percentiles, const Aggref *aggref, int output);

/*
 * Evaluates, into `memory`, the arguments that are due: those of a plain aggregate once
 * there is a row, and those of an ordered-set one when its result is wanted.
 */
extern void percentile_calls_evaluate(PercentileCalls *percentiles, ExprContext *context,
									  MemoryContext memory, bool any_row, bool finishing);

/* The arguments are to be evaluated anew. */
extern void percentile_calls_forget(PercentileCalls *percentiles);

extern void percentile_calls_store(const PercentileCalls *percentiles, const NullableDatum *answers,
								   TupleTableSlot *slot);

/* Leaves the results in `answers`, and stores them in the slot if there is one. */
extern void percentile_calls_answer(PercentileCalls *percentiles, const Ranked *ranked,
									TupleTableSlot *slot);

extern NullableDatum *percentile_calls_copy_answers(const PercentileCalls *percentiles,
													MemoryContext context);

#endif
