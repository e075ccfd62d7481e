/*
 * group_cache.h
 *	  An array that has the group for each combination of the keys' codes.
 */
#ifndef CPSELECT_GROUP_CACHE_H
#define CPSELECT_GROUP_CACHE_H

#include "expr/vector.h"

typedef struct GroupCaches GroupCaches;
typedef struct GroupCache GroupCache;

/* They take about so many bytes at most, and go with the context, as the groups must. */
extern GroupCaches *group_caches_create(MemoryContext context, int nkeys, Size max_bytes);

/* Takes NULL too. */
extern Size group_caches_bytes(const GroupCaches *caches);

/* One that is ready for these rows of these keys, or NULL if none would pay. */
extern GroupCache *group_cache_for(GroupCaches *caches, Vector **keys, Rows rows);

/* Gives each row its group or NULL, and returns whether all have got one. */
extern bool group_cache_find(const GroupCache *cache, Rows rows, char **groups);

/* Of rows that got none, the first with each combination.  group_cache_add() must follow. */
extern Rows group_cache_misses(GroupCache *cache, Rows rows, uint16 *buffer);

/* A group may be NULL. */
extern void group_cache_add(GroupCache *cache, Rows rows, char *const *groups);

#endif
