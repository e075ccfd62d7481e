/*
 * frame.h
 *	  The values of a window frame that grows or slides.
 */
#ifndef CPSELECT_FRAME_H
#define CPSELECT_FRAME_H

#include "aggregate/question.h"
#include "aggregate/values.h"

typedef struct Frame Frame;

/* Takes over the values, which it leaves empty. */
extern Frame *frame_create(Values *values, MemoryContext context);

extern void frame_add(Frame *frame, Datum value);

/* Returns false if the frame has no such value. */
extern bool frame_remove(Frame *frame, Datum value);

extern Ranked ranked_frame(Frame *frame);

#endif
