/*
 * portable_state.h
 *	  The state of a percentile aggregate, for callers other than PostgreSQL's own plans.
 */
#ifndef CPSELECT_PORTABLE_STATE_H
#define CPSELECT_PORTABLE_STATE_H

#include "functions/accumulator.h"

extern bytea *portable_state_of(Accumulator *group);

/* Checks the bytes, and adds what they hold to the group, or if that is NULL, to a new one. */
extern Accumulator *add_portable_state(FunctionCallInfo fcinfo, Accumulator *group,
									   const bytea *state);

/* For a final function: raises an error unless the states were those of its own aggregate. */
extern void check_portable_group(FunctionCallInfo fcinfo, const Accumulator *group);

#endif
