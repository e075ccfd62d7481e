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

/* Where a selection's keys are on the device.  It holds until the session's next other work. */
typedef struct Placement
{
	bool *on_device; /* for each segment */
	GpuStretch *stretches;
	size_t nstretches;
	size_t room;
	uint64_t found; /* keys that were there already */
	uint64_t loaded;
} Placement;

/*
 * Begins a selection: notes the use of each of the reader's segments, and returns the
 * keys of those that are on the device or may go there.  It needs no device.
 */
extern uint64_t note_segments(GpuSession *session, const KeyReader *reader, Admission admission);

/* Comes next, in a prepared session.  Returns false on a fault.  Release the placement anyway. */
extern bool load_segments(GpuSession *session, const SelectEnv *env, const KeyReader *reader,
						  Admission admission, Placement *placement);

extern void placement_release(const SelectEnv *env, Placement *placement);

#endif
