/*
 * weighted_windows.h
 *	  A guess at where a few weighted quantiles lie.  Private to weighted_ranking.c.
 *
 * It is for values that all have keys.  These functions allocate in the current context.
 */
#ifndef CPSELECT_WEIGHTED_WINDOWS_H
#define CPSELECT_WEIGHTED_WINDOWS_H

#include "stats/weighted/weighted_values.h"
#include "select/exact_sum.h"

/* With fewer values or more fractions, dividing the values is as fast. */
#define MIN_VALUES_FOR_WINDOWS 8192
#define MAX_KEY_WINDOWS 4

/* The keys from low to high, both included. */
typedef struct KeyWindow
{
	Key low;
	Key high;
	WeightedValues inside;
	ExactSum below;	  /* the weight of the lesser keys */
	ExactSum through; /* with that of those inside */
} KeyWindow;

/* It takes at most `room` bytes.  Returns how many values of equal weight would tell as much. */
extern double draw_weighted_sample(WeightedValues *values, Size room, WeightedValues *sample);

/*
 * Fills in the rest of the windows, and the total, in one pass.  Returns false if
 * the values inside do not fit *room, from which it takes their size.
 */
extern bool fill_windows(WeightedValues *values, const WeightedValues *sample, KeyWindow *windows,
						 Size count, Size *room, ExactSum *total);

#endif
