/*
 * spill_file.h
 *	  Temporary files, which a parallel worker can leave to its leader.
 */
#ifndef CPSELECT_SPILL_FILE_H
#define CPSELECT_SPILL_FILE_H

#include "lib/ilist.h"
#include "storage/fd.h"
#include "storage/fileset.h"
#include "utils/resowner.h"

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
	File file;
	int holders;
	MemoryContext last_holder;
	bool is_for_leader;
	bool awaits_leader; /* then closing it here does not remove it */
	off_t size;
	uint64 bytes_written;
	uint64 bytes_read;
} SpillFile;

extern void install_spill_cleanup(void);

/* Each of these keeps the file until the context is reset, or its query is dead. */
extern SpillFile *spill_file_create(MemoryContext holder, ResourceOwner owner, bool for_leader);
extern SpillFile *spill_file_open(SpillFileId id, MemoryContext holder);

/* Likewise, for a file that stays in a set until the set's owner removes it. */
extern SpillFile *spill_file_create_in(FileSet *set, MemoryContext holder, ResourceOwner owner);
extern SpillFile *spill_file_open_in(FileSet *set, SpillFileId id, MemoryContext holder,
									 ResourceOwner owner);

/* Likewise, for whoever opens it by its id.  A leader may do so even later. */
extern void spill_file_hand_over(SpillFile *file, MemoryContext holder);

/* Returns the offset of so many new bytes at the end, which may be written more than once. */
extern off_t spill_file_set_aside(SpillFile *file, Size bytes);
extern void spill_file_write(SpillFile *file, off_t offset, const void *data, Size bytes);

extern void spill_file_append(SpillFile *file, const void *data, Size bytes);
extern void spill_file_read(SpillFile *file, off_t offset, void *data, Size bytes);

#endif
