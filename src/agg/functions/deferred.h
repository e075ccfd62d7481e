/*
 * deferred.h
 *	  Aggregates whose rows are kept, and run through their functions a group at a time.
 */
#ifndef CPSELECT_DEFERRED_H
#define CPSELECT_DEFERRED_H

#include "agg/functions/transition.h"

/* The transition's states must have a context of their own. */
extern Aggregator *add_deferred(AggregatorSet *shared, const Aggref *aggref,
								Transition *transition);

extern const AggregatorMethods deferred_methods;

/* Both kinds that run an aggregate's own functions begin with this. */
typedef struct OwnFunctions
{
	Aggregator base;
	Transition *transition;
} OwnFunctions;

#endif
