/*
 * input_path.h
 *	  Choosing the scan node's child, at what it costs when it is tapped.
 */
#ifndef CPSELECT_INPUT_PATH_H
#define CPSELECT_INPUT_PATH_H

#include "plan/aggregation.h"

typedef struct InputPath
{
	Path *path;
	Cost cost;
	bool any_tapped;
	List *indexes;		   /* the OIDs of the column indexes that it reads */
	double share_in_place; /* of its rows: those that the node needs no batches of */
} InputPath;

/* The given path for the aggregation's input, or a better one that returns the same rows. */
extern InputPath choose_input(const Aggregation *aggregation, Path *path);

#endif
