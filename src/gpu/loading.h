/*
 * loading.h
 *	  Getting a selection's segments onto the device, as far as they fit.
 */
#ifndef CPSELECT_LOADING_H
#define CPSELECT_LOADING_H

#include "gpu/state.h"

/* Which segments that are not on the device go there. */
typedef enum Admission
{
	/* All, at the cost of any that this selection does not use */
	ADMIT_ALL,

	/*
	 * Those that were used before, at the cost of any not used since.  So a query that is
	 * not repeated sends nothing, and two columns do not keep pushing each other out.
	 */
	ADMIT_REPEATED
} Admission;

/* In keys that the selection uses. */
typedef struct Residence
{
	uint64_t found; /* on the device already */
	uint64_t loaded;
} Residence;

/*
 * Begins a selection: notes the use of each segment, and returns the keys of those that
 * are on the device or may go there.  It needs no device.
 */
extern uint64_t note_segments(GpuSession *session, SegmentSet *set, Admission admission);

/* Then, in a prepared session, this sets on_device.  Returns false on a fault. */
extern bool load_segments(GpuSession *session, const SelectEnv *env, SegmentSet *set,
						  Admission admission, Residence *residence);

#endif
