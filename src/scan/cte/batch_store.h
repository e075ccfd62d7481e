/*
 * batch_store.h
 *	  Batches that are kept for several readers: in memory under the cap, and then in a file.
 */
#ifndef CPSELECT_BATCH_STORE_H
#define CPSELECT_BATCH_STORE_H

#include "scan/cte/packed_batch.h"
#include "store/spill_file.h"

typedef struct BatchStore
{
	MemoryContext context;
	Arena arena;
	List *in_memory;
	SpillFile *file; /* has all the batches that follow those */
	StringInfoData buffer;
} BatchStore;

/* It starts as zeros, and is set so to start over. */
typedef struct StorePosition
{
	int in_memory;
	off_t in_file;
} StorePosition;

/* Its own contexts are children of the current one. */
extern void batch_store_init(BatchStore *store);
extern void batch_store_clear(BatchStore *store);

/* It may allocate in the current context. */
extern void batch_store_add(BatchStore *store, Vector **columns, int ncolumns, Rows rows);

/*
 * Returns NULL if there is no more for now.  A batch from the file is read into `buffer`, which
 * must last as long as it is needed.
 */
extern const PackedBatch *batch_store_next(BatchStore *store, StorePosition *position,
										   StringInfo buffer);

#endif
