/*
 * table_memory.h
 *	  The memory of a join's table counts toward cpselect.work_mem.
 */
#ifndef CPSELECT_TABLE_MEMORY_H
#define CPSELECT_TABLE_MEMORY_H

#include "utils/memutils.h"

#include "store/store.h"

/* Reserves what the context and its children have, and so much more.  False if it does not fit. */
static inline bool
may_grow(MemoryContext context, Size bytes)
{
	return store_try_reserve(context, MemoryContextMemAllocated(context, true) + bytes);
}

/* The array may be NULL. */
static inline void *
resize_in(MemoryContext context, void *array, Size bytes)
{
	return array == NULL ? MemoryContextAllocHuge(context, bytes) : repalloc_huge(array, bytes);
}

#endif
