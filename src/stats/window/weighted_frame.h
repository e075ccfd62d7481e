/*
 * weighted_frame.h
 *	  The weighted values of a window frame that grows or slides.
 */
#ifndef CPSELECT_WEIGHTED_FRAME_H
#define CPSELECT_WEIGHTED_FRAME_H

#include "stats/ranked.h"
#include "stats/weighted/weighted_values.h"

typedef struct WeightedFrame WeightedFrame;

/* Takes over the values, which it leaves empty. */
extern WeightedFrame *weighted_frame_create(WeightedValues *values, MemoryContext context);

extern void weighted_frame_add(WeightedFrame *frame, Datum value, double weight);

/* Returns false if the frame has no such row.  It is then of no more use. */
extern bool weighted_frame_remove(WeightedFrame *frame, Datum value, double weight);

/* Its ranks are those of fraction_as_rank. */
extern Ranked ranked_weighted_frame(WeightedFrame *frame);

#endif
