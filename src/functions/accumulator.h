/*
 * accumulator.h
 *	  The transition state of the percentile aggregates.
 */
#ifndef CPSELECT_ACCUMULATOR_H
#define CPSELECT_ACCUMULATOR_H

#include "fmgr.h"

#include "stats/window/frame.h"
#include "stats/window/weighted_frame.h"

/* The last argument of a plain aggregate: a fraction, an array of them, a rank or a trim. */
typedef struct Argument
{
	Datum value;
	bool isnull;
	bool by_reference;
} Argument;

/* 64 bytes, with the group's first value. */
typedef struct Accumulator
{
	union
	{
		Values values;
		WeightedValues weighted;
	};
	Datum argument;
	bool argument_isnull;
	bool argument_by_reference;
	bool argument_settled; /* it came with a value that is not NULL */
	bool descending;
	bool is_weighted;
	bool is_portable; /* its caller is none of PostgreSQL's plans: see portable_state.c */
	bool in_window;	  /* then this is a WindowAccumulator */
} Accumulator;

/*
 * A frame that is asked only once, as that of OVER () is, is a group like any
 * other.  It becomes a tree when it is asked again or loses a row.
 */
typedef struct WindowAccumulator
{
	Accumulator group;
	bool answered;
	Frame *frame;
	WeightedFrame *weighted_frame;
} WindowAccumulator;

/* Raises an error outside an aggregate. */
extern MemoryContext aggregate_context(FunctionCallInfo fcinfo);

extern void report_change_in_group(const char *what);

extern Accumulator *group_create(FunctionCallInfo fcinfo, const ValueType *type, bool is_weighted);

/* Takes a row's argument, or checks it against the group's. */
extern void group_note_argument(Accumulator *group, MemoryContext context, Argument argument);

#endif
