/*
 * input.h
 *	  A child for the aggregation node, at what it costs when it is borrowed.
 */
#ifndef CPSELECT_INPUT_H
#define CPSELECT_INPUT_H

#include "plan/grouping_step.h"

typedef struct InputPath
{
	Path *path;
	Cost cost;
	bool any_borrowed;
	List *indexes;		   /* the OIDs of the column indexes that it reads */
	double share_in_place; /* of its rows: those that the node needs no batches of */
} InputPath;

#endif
