/*
 * group.h
 *	  The transition state of the percentile aggregates.
 */
#ifndef CPSELECT_GROUP_H
#define CPSELECT_GROUP_H

#include "fmgr.h"

#include "aggregate/frame.h"

/* The second argument of a plain aggregate: a fraction, an array of them, or a rank. */
typedef struct Argument
{
	Datum value;
	bool isnull;
	bool is_array;
} Argument;

/* 64 bytes, with the group's first value. */
typedef struct Group
{
	Values values;
	Datum argument;
	bool argument_isnull;
	bool argument_is_array;
	bool argument_settled; /* it came with a value that is not NULL */
	bool descending;
	bool in_window; /* then this is a WindowGroup */
} Group;

/*
 * A frame that is asked only once, as that of OVER () is, is a group like any
 * other.  It becomes a tree when it is asked again or loses a row.
 */
typedef struct WindowGroup
{
	Group group;
	bool answered;
	Frame *frame;
} WindowGroup;

/* Raises an error outside an aggregate. */
extern MemoryContext aggregate_context(FunctionCallInfo fcinfo);

extern Group *group_create(FunctionCallInfo fcinfo, const ValueType *type);

/* Takes a row's argument, or checks it against the group's.  `settles` if the row has a value. */
extern void group_note_argument(Group *group, MemoryContext context, Argument argument, bool settles);

#endif
