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

/* Sets the groups that it has, and lists the other rows in the buffer. */
extern Rows group_cache_find(GroupCache *cache, Rows rows, char **groups, uint16 *buffer);

/* For those other rows.  A group may be NULL. */
extern void group_cache_add(GroupCache *cache, Rows rows, char *const *groups);

#endif
