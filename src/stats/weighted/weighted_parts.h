/*
 * weighted_parts.h
 *	  The passes over weighted values.  Private to weighted_ranking.c.
 *
 * An item is a key if all the values have one, and else a value.  Whatever these
 * functions allocate, items included, goes in the current context.
 */
#ifndef CPSELECT_WEIGHTED_PARTS_H
#define CPSELECT_WEIGHTED_PARTS_H

#include "stats/last_run.h"
#include "stats/weighted/weighted_values.h"
#include "select/exact_sum.h"

/* So few are sorted. */
#define FEW_WEIGHTED 256

/* Each doubling costs every row one more comparison. */
#define FEW_CUTS 16
#define MANY_CUTS 64

/* The values that equal a cut, or lie between two: see source.h. */
typedef struct Slot
{
	uint64 count;
	ExactSum weight;
	WeightedValues *part; /* where distribute_values copies them, or NULL */
} Slot;

typedef struct Division
{
	WeightedValues *values;
	Size ncuts;
	Key cuts[MANY_CUTS]; /* ascending items, which may repeat */
	Slot slots[PASS_SLOTS(MANY_CUTS)];
} Division;

/* For at most FEW_WEIGHTED. */
extern void sort_weighted(WeightedValues *values, Key *items, double *weights);

/* Cuts at even ranks of a sample, which the seed varies.  Says in *run where they were selected. */
extern void choose_cuts(Division *division, uint64 seed, Run *run);

/* Fills in the slots, with no parts. */
extern void weigh_slots(Division *division);

extern void distribute_values(Division *division);

#endif
