/*
 * spill_file.h
 *	  Temporary files, which a parallel worker can leave to its leader.
 */
#ifndef CPSELECT_SPILL_FILE_H
#define CPSELECT_SPILL_FILE_H

#include "lib/ilist.h"
#include "storage/fd.h"

/* Names a file to any process of the query. */
typedef struct SpillFileId
{
	int32 creator_pid;
	uint32 number;
	Oid tablespace;
} SpillFileId;

typedef struct SpillFile
{
	dlist_node link;
	SpillFileId id;
	File file; /* -1 once an abort has closed it */
	int holders;
	bool handed_over;
	off_t size;
} SpillFile;

extern void install_spill_cleanup(void);

/* Each of these keeps the file until the context is reset. */
extern SpillFile *spill_file_create(MemoryContext holder);
extern SpillFile *spill_file_open(SpillFileId id, MemoryContext holder);

/* Keeps the file for whoever opens it by its id, until the query ends. */
extern void spill_file_hand_over(SpillFile *file, MemoryContext query_context);

extern void spill_file_append(SpillFile *file, const void *data, Size bytes);
extern void spill_file_read(SpillFile *file, off_t offset, void *data, Size bytes);

#endif
