/*
 * companion.h
 *	  Core's count, sum, avg, min and the like, inside the scan node.
 */
#ifndef CPSELECT_COMPANION_H
#define CPSELECT_COMPANION_H

#include "expr/batch.h"

typedef struct Companion Companion;

/* `offset` is where each group has its state, a NullableDatum, which lives in group_context. */
extern Companion *companion_create(const Aggref *aggref, Size offset, MemoryContext group_context);

extern void companion_start(Companion *companion, char *group);

/* The column holds values, or if from_states, what companion_export returned. */
extern void companion_add(Companion *companion, const Column *column, char *const *groups,
						  int count, bool from_states);

extern NullableDatum companion_export(Companion *companion, char *group);
extern NullableDatum companion_result(Companion *companion, char *group);

#endif
