/*
 * gpu_harness.h
 *	  A GPU session on whichever module a program is given: the real one, or the interpreted.
 */
#ifndef CPSELECT_GPU_HARNESS_H
#define CPSELECT_GPU_HARNESS_H

#include "gpu/session.h"
#include "panel.h"

/* Exits if the module does not load.  *panel is NULL on real hardware. */
extern GpuSession load_session(const char *path, PtxPanel **panel);

/* For a step without which a test cannot go on. */
#define REQUIRE(session, succeeds) ((succeeds) ? (void) 0 : give_up(session, __LINE__))
extern _Noreturn void give_up(const GpuSession *session, int line);

/* Fills a pinned chunk again and again, as a list does, until all is sent or the stream ends. */
extern bool send_as_a_scan_would(GpuSession *session, const SelectEnv *env, StreamId stream,
								 const Key *keys, size_t count);

#endif
