/*
 * neighbors.h
 *	  Predicting from the k nearest rows, once the k-th distance is known.
 */
#ifndef CPSELECT_NEIGHBORS_H
#define CPSELECT_NEIGHBORS_H

#include "select/key.h"

typedef struct Neighbor
{
	double distance;
	double weight;
	Key payload; /* the key of a target, or a label */
} Neighbor;

/* Infinite only if the distance itself overflows, not if just its square does. */
extern double euclidean_distance(const double *a, const double *b, size_t size);

/*
 * Sets the weights of the rows, which are those up to the k-th distance.  Rows
 * at that distance share the places that the nearer ones leave.  By distance,
 * rows at distance 0, if there are any, get all the weight.
 */
extern void weigh_neighbors(Neighbor *neighbors, size_t count, uint64_t k, bool by_distance);

/*
 * These two want the neighbors in order of payload and then of distance, so that
 * the order of the rows cannot change a rounding.
 */
extern double mean_target(const Neighbor *neighbors, size_t count);

/* The label with the most weight; of several, the first. */
extern Key winning_label(const Neighbor *neighbors, size_t count,
						 bool (*same)(Key a, Key b, const void *argument), const void *argument);

#endif
