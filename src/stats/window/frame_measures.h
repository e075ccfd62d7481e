/*
 * frame_measures.h
 *	  What the robust statistics need of a frame of numbers, without reading them all.
 */
#ifndef CPSELECT_FRAME_MEASURES_H
#define CPSELECT_FRAME_MEASURES_H

#include "stats/window/rank_tree.h"
#include "select/measures.h"

/* The key of the distance from a finite center that has the given rank among the distances. */
extern Key tree_distance(const RankTree *tree, const Center *center, uint64 rank);

/* As find_extremes. */
extern Extremes tree_extremes(const RankTree *tree, Key low, Key high);

#endif
