/*
 * input.h
 *	  A child for a node that takes batches, at what it then costs.
 */
#ifndef CPSELECT_INPUT_H
#define CPSELECT_INPUT_H

#include "nodes/pathnodes.h"

typedef struct InputPath
{
	Path *path;
	Cost cost;
	bool any_batches;
	bool is_guess;		   /* an index may spare most of that cost, or none, by values to come */
	double share_in_place; /* of its rows: those that the node needs no batches of */
} InputPath;

#endif
