/*
 * spill_file.c
 *	  Temporary files, which a parallel worker can leave to its leader.
 *
 * An aggregate hears of its end only through its memory context, so contexts
 * hold the files.  The resource owner is the top transaction's: one query may
 * spill the values of an outer one, whose files must outlive it.
 *
 * A worker's files have names, in a directory that is its leader's.  The leader
 * removes that directory after a parallel query and after an abort, so nothing
 * is left even if it never heard of the files.  A parallel query runs to its
 * end at once, so outside parallel mode none can still need them.
 */
#include "postgres.h"

#include <fcntl.h>

#include "access/parallel.h"
#include "access/xact.h"
#include "catalog/pg_tablespace_d.h"
#include "commands/tablespace.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "storage/fileset.h"
#include "storage/proc.h"
#include "utils/memutils.h"
#include "utils/resowner.h"
#include "utils/wait_event.h"

#include "store/spill_file.h"

/* PostgreSQL numbers its own file sets below INT_MAX. */
#define OUR_FILE_SET PG_UINT32_MAX
#define FILE_NAME_BYTES 32

static dlist_head open_files = DLIST_STATIC_INIT(open_files);

static ExecutorEnd_hook_type previous_executor_end;

static FileSet
leader_file_set(Oid tablespace)
{
	return (FileSet){.creator_pid = IsParallelWorker() ? MyProc->lockGroupLeader->pid : MyProcPid,
					 .number = OUR_FILE_SET,
					 .ntablespaces = 1,
					 .tablespaces = {tablespace}};
}

static const char *
file_name(SpillFileId id, char *name)
{
	snprintf(name, FILE_NAME_BYTES, "%d.%u", id.creator_pid, id.number);
	return name;
}

static void
close_file(SpillFile *file)
{
	if (file->file < 0)
		return;
	FileClose(file->file);
	file->file = -1;
	dlist_delete(&file->link);
	if (IsParallelWorker() && !file->handed_over)
	{
		FileSet set = leader_file_set(file->id.tablespace);
		char name[FILE_NAME_BYTES];

		FileSetDelete(&set, file_name(file->id, name), false);
	}
}

static void
drop_holder(void *argument)
{
	SpillFile *file = argument;

	if (--file->holders > 0)
		return;
	close_file(file);
	pfree(file);
}

static SpillFile *
add_holder(SpillFile *file, MemoryContext holder)
{
	MemoryContextCallback *callback = MemoryContextAlloc(holder, sizeof(MemoryContextCallback));

	*callback = (MemoryContextCallback){.func = drop_holder, .arg = file};
	MemoryContextRegisterResetCallback(holder, callback);
	file->holders++;
	return file;
}

static SpillFile *
open_file(SpillFileId id, bool create, MemoryContext holder)
{
	SpillFile *file = MemoryContextAlloc(TopMemoryContext, sizeof(SpillFile));
	ResourceOwner owner = CurrentResourceOwner;
	FileSet set = leader_file_set(id.tablespace);
	char name[FILE_NAME_BYTES];

	*file = (SpillFile){.id = id, .file = -1, .handed_over = !create};
	add_holder(file, holder);

	/* After an error, the abort sets the current owner anew. */
	CurrentResourceOwner = TopTransactionResourceOwner;
	if (!create)
		file->file = FileSetOpen(&set, file_name(id, name), O_RDONLY);
	else if (IsParallelWorker())
		file->file = FileSetCreate(&set, file_name(id, name));
	else
		file->file = OpenTemporaryFile(false);
	CurrentResourceOwner = owner;

	if (file->file < 0)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not open the temporary file of a parallel worker: %m")));
	dlist_push_head(&open_files, &file->link);
	return file;
}

SpillFile *
spill_file_create(MemoryContext holder)
{
	static uint32 files_created;
	Oid tablespace;

	PrepareTempTablespaces();
	tablespace = IsParallelWorker() ? GetNextTempTableSpace() : InvalidOid;
	return open_file((SpillFileId){MyProcPid, ++files_created,
								   OidIsValid(tablespace) ? tablespace : MyDatabaseTableSpace},
					 true, holder);
}

SpillFile *
spill_file_open(SpillFileId id, MemoryContext holder)
{
	dlist_iter iterator;

	dlist_foreach (iterator, &open_files)
	{
		SpillFile *file = dlist_container(SpillFile, link, iterator.cur);

		if (file->id.creator_pid == id.creator_pid && file->id.number == id.number)
			return add_holder(file, holder);
	}
	return open_file(id, false, holder);
}

void
spill_file_hand_over(SpillFile *file, MemoryContext query_context)
{
	/* A file with no name lasts only while it is open. */
	if (!file->handed_over && !IsParallelWorker())
		add_holder(file, query_context);
	file->handed_over = true;
}

void
spill_file_append(SpillFile *file, const void *data, Size bytes)
{
	errno = 0;
	if (FileWrite(file->file, (char *) data, (int) bytes, file->size, WAIT_EVENT_BUFFILE_WRITE) !=
		(int) bytes)
	{
		errno = errno != 0 ? errno : ENOSPC;
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not write to file \"%s\": %m", FilePathName(file->file))));
	}
	file->size += (off_t) bytes;
}

void
spill_file_read(SpillFile *file, off_t offset, void *data, Size bytes)
{
	errno = 0;
	if (FileRead(file->file, data, (int) bytes, offset, WAIT_EVENT_BUFFILE_READ) != (int) bytes)
	{
		errno = errno != 0 ? errno : EIO;
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not read file \"%s\": %m", FilePathName(file->file))));
	}
}

/*
 * An abort cannot read the catalogs, so the tablespaces come from the directory.
 * Nor may it raise an error, as AllocateDir would if descriptors have run out.
 */
static void
remove_worker_files(void)
{
	FileSet set = leader_file_set(DEFAULTTABLESPACE_OID);
	struct dirent *entry;
	DIR *directory;

	if (IsParallelWorker() || IsInParallelMode())
		return;
	FileSetDeleteAll(&set);

	directory = opendir("pg_tblspc");
	if (directory == NULL)
		return;
	while ((entry = readdir(directory)) != NULL)
	{
		set.tablespaces[0] = atooid(entry->d_name);
		if (OidIsValid(set.tablespaces[0]))
			FileSetDeleteAll(&set);
	}
	closedir(directory);
}

static void
clean_after_query(QueryDesc *query)
{
	bool parallel = query->plannedstmt->parallelModeNeeded;

	(previous_executor_end ? previous_executor_end : standard_ExecutorEnd)(query);
	if (parallel)
		remove_worker_files();
}

/* This runs before the resource owner would close the files behind our back. */
static void
clean_after_abort(XactEvent event, void *argument)
{
	if (event != XACT_EVENT_ABORT && event != XACT_EVENT_PARALLEL_ABORT)
		return;
	while (!dlist_is_empty(&open_files))
		close_file(dlist_head_element(SpillFile, link, &open_files));
	remove_worker_files();
}

static void
clean_after_subabort(SubXactEvent event, SubTransactionId own, SubTransactionId parent,
					 void *argument)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		remove_worker_files();
}

void
install_spill_cleanup(void)
{
	previous_executor_end = ExecutorEnd_hook;
	ExecutorEnd_hook = clean_after_query;
	RegisterXactCallback(clean_after_abort, NULL);
	RegisterSubXactCallback(clean_after_subabort, NULL);
}
