/*
 * weighted_windows.h
 *	  A guess at where a few weighted quantiles lie.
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

/* So many, evenly. */
extern void draw_pairs(WeightedValues *values, Pair *pairs, Size size);

/* How many values of equal weight would tell as much as the sample. */
extern double effective_size_of(const WeightedValues *sample);

/* For a window that has its ends. */
extern void open_window(KeyWindow *window, const ValueType *type, Size capacity);

/*
 * Opens each with room for what the sample foretells of `nvalues`.  Returns false if that does not
 * fit *room, from which it takes their size.
 */
extern bool open_windows(uint64 nvalues, const WeightedValues *sample, KeyWindow *windows,
						 Size count, Size *room);

/* Fills in the rest of the windows, and the total, in one pass.  Returns false if one is full. */
extern bool fill_windows(WeightedValues *values, KeyWindow *windows, Size count, ExactSum *total);

#endif
