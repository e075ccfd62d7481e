/*
 * frame.h
 *	  The values of a window frame that grows or slides.
 */
#ifndef CPSELECT_FRAME_H
#define CPSELECT_FRAME_H

#include "stats/window/rank_tree.h"
#include "stats/ranked.h"
#include "stats/values.h"
#include "select/exact_sum.h"

typedef struct Frame Frame;

/* Takes over the values, which it leaves empty. */
extern Frame *frame_create(Values *values, MemoryContext context);

extern void frame_add(Frame *frame, Datum value);

/* Returns false if the frame has no such value.  It is then of no more use. */
extern bool frame_remove(Frame *frame, Datum value);

extern Ranked ranked_frame(Frame *frame);

/* These two are for a frame of float8.  The values from `first` to `last` must be finite. */
extern const RankTree *frame_tree(const Frame *frame);
extern void frame_sum(Frame *frame, uint64 first, uint64 last, ExactSum *sum);

/* A tree's order for values of a boxed type, in which only identical ones tie. */
extern int compare_boxed(Key left, Key right, const void *argument);

#endif
