/*
 * slots.h
 *	  Bounding how many connections hold a CUDA context.
 */
#ifndef CPSELECT_SLOTS_H
#define CPSELECT_SLOTS_H

/* Returns NULL if this process now holds a slot, and else why not.  Never waits. */
extern const char *take_gpu_slot(void);

/* Any thread may call this. */
extern void release_gpu_slot(void);

#endif
