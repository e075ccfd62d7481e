/*
 * compat_index.h
 *	  What differs between the supported versions of PostgreSQL for an index access method.
 */
#ifndef CPSELECT_COMPAT_INDEX_H
#define CPSELECT_COMPAT_INDEX_H

#include "commands/vacuum.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "host/compat.h"

/* Outside VACUUM this only checks for interrupts. */
static inline void
maintenance_delay_point(void)
{
#if PG_VERSION_NUM >= 180000
	vacuum_delay_point(false);
#else
	vacuum_delay_point();
#endif
}

static inline bool
owns_relation(Oid relation)
{
#if PG_VERSION_NUM >= 160000
	return object_ownercheck(RelationRelationId, relation, GetUserId());
#else
	return pg_class_ownercheck(relation, GetUserId());
#endif
}

/* The subtransactions that gave a relation its present file, and its first new one.  See rel.h. */
#if PG_VERSION_NUM >= 160000
#define NEWEST_FILE_SUBID(relation) ((relation)->rd_newRelfilelocatorSubid)
#define FIRST_FILE_SUBID(relation) ((relation)->rd_firstRelfilelocatorSubid)
#else
#define NEWEST_FILE_SUBID(relation) ((relation)->rd_newRelfilenodeSubid)
#define FIRST_FILE_SUBID(relation) ((relation)->rd_firstRelfilenodeSubid)
#endif

/* old_snapshot_threshold lets VACUUM remove rows that a snapshot still sees.  It went in 17. */
static inline bool
snapshots_can_expire(void)
{
#if PG_VERSION_NUM >= 170000
	return false;
#else
	return old_snapshot_threshold >= 0;
#endif
}

#endif
