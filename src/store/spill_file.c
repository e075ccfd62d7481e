/*
 * spill_file.c
 *	  Temporary files, which a parallel worker can leave to its leader.
 *
 * Leases hold the files.  Their resource owner is the top transaction's: one query
 * may spill the values of an outer one, whose files must outlive it.
 *
 * A file that a worker makes for its leader has a name, in a directory that is the
 * leader's.  Whoever reads it removes it.  The leader also removes that directory
 * after a parallel query and after an abort, so nothing is left even if it never
 * heard of the files.  A parallel query runs to its end at once, so outside
 * parallel mode none can still need them.  Other queries and aborts do not touch
 * the file system.
 */
#include "postgres.h"

#include <fcntl.h>

#include "access/parallel.h"
#include "access/xact.h"
#include "catalog/pg_tablespace_d.h"
#include "commands/tablespace.h"
#include "executor/executor.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/fileset.h"
#include "storage/proc.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "host/lease.h"
#include "host/plan_settings.h"
#include "store/spill_file.h"

/* PostgreSQL numbers its own file sets below INT_MAX. */
#define OUR_FILE_SET PG_UINT32_MAX
#define FILE_NAME_BYTES 32

static dlist_head open_files = DLIST_STATIC_INIT(open_files);

static ExecutorRun_hook_type previous_executor_run;
static ExecutorEnd_hook_type previous_executor_end;

/* Whether a plan whose workers may leave files has run since the last cleanup. */
static bool may_have_worker_files;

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
drop_holder(void *argument)
{
	SpillFile *file = argument;
	FileSet set = leader_file_set(file->id.tablespace);
	char name[FILE_NAME_BYTES];

	Assert(file->holders > 0);
	file->last_holder = NULL;
	if (--file->holders > 0)
		return;
	if (file->file >= 0)
	{
		FileClose(file->file);
		dlist_delete(&file->link);
		if (file->is_for_leader && !file->awaits_leader)
			FileSetDelete(&set, file_name(file->id, name), false);
	}
	pfree(file);
}

static SpillFile *
add_holder(SpillFile *file, MemoryContext holder, ResourceOwner owner)
{
	if (file->last_holder == holder)
		return file;
	lease_start(MemoryContextAlloc(holder, sizeof(Lease)), holder, owner, drop_holder, file);
	file->holders++;
	file->last_holder = holder;
	return file;
}

/* Without a set, the file has no name. */
static SpillFile *
open_file(SpillFileId id, FileSet *set, MemoryContext holder, ResourceOwner owner)
{
	SpillFile *file = MemoryContextAlloc(TopMemoryContext, sizeof(SpillFile));
	ResourceOwner current_owner = CurrentResourceOwner;
	char name[FILE_NAME_BYTES];

	*file = (SpillFile){
		.id = id, .file = -1, .is_for_leader = set != NULL && set->number == OUR_FILE_SET};
	add_holder(file, holder, owner);

	/* After an error, the abort sets the current owner anew. */
	CurrentResourceOwner = TopTransactionResourceOwner;
	if (set == NULL)
		file->file = OpenTemporaryFile(false);
	else if (id.creator_pid == MyProcPid)
		file->file = FileSetCreate(set, file_name(id, name));
	else
		file->file = FileSetOpen(set, file_name(id, name), O_RDONLY);
	CurrentResourceOwner = current_owner;

	if (file->file < 0)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not open the temporary file of a parallel worker: %m")));
	dlist_push_head(&open_files, &file->link);
	return file;
}

static SpillFileId
new_file_id(Oid tablespace)
{
	static uint32 files_created;

	return (SpillFileId){MyProcPid, ++files_created,
						 OidIsValid(tablespace) ? tablespace : MyDatabaseTableSpace};
}

SpillFile *
spill_file_create(MemoryContext holder, ResourceOwner owner, bool for_leader)
{
	SpillFileId id;
	FileSet set;

	PrepareTempTablespaces();
	if (!for_leader)
		return open_file(new_file_id(InvalidOid), NULL, holder, owner);
	id = new_file_id(GetNextTempTableSpace());
	set = leader_file_set(id.tablespace);
	return open_file(id, &set, holder, owner);
}

SpillFile *
spill_file_create_in(FileSet *set, MemoryContext holder, ResourceOwner owner)
{
	return open_file(new_file_id(InvalidOid), set, holder, owner);
}

SpillFile *
spill_file_open_in(FileSet *set, SpillFileId id, MemoryContext holder, ResourceOwner owner)
{
	Assert(id.creator_pid != MyProcPid);
	return open_file(id, set, holder, owner);
}

SpillFile *
spill_file_open(SpillFileId id, MemoryContext holder)
{
	FileSet set = leader_file_set(id.tablespace);
	dlist_iter iterator;

	dlist_foreach (iterator, &open_files)
	{
		SpillFile *file = dlist_container(SpillFile, link, iterator.cur);

		if (file->id.creator_pid == id.creator_pid && file->id.number == id.number)
		{
			/* One node reads all the messages of a file, and it is in this process. */
			file->awaits_leader = false;
			return add_holder(file, holder, CurrentResourceOwner);
		}
	}
	if (id.creator_pid == MyProcPid)
		elog(ERROR, "a partial state has outlived its file");
	return open_file(id, &set, holder, CurrentResourceOwner);
}

void
spill_file_hand_over(SpillFile *file, MemoryContext holder)
{
	add_holder(file, holder, CurrentResourceOwner);
	file->awaits_leader = file->is_for_leader;
}

static instr_time
start_io(void)
{
	instr_time start;

	INSTR_TIME_SET_ZERO(start);
	if (track_io_timing)
		INSTR_TIME_SET_CURRENT(start);
	return start;
}

/* As BufFileDumpBuffer() and BufFileLoadBuffer() do, for EXPLAIN and pg_stat_statements. */
static void
count_io(instr_time start, Size bytes, uint64 *file_bytes, int64 *blocks, instr_time *time)
{
	instr_time end = start_io();

	INSTR_TIME_ACCUM_DIFF(*time, end, start);
	*blocks +=
		(int64) ((TYPEALIGN64(BLCKSZ, *file_bytes + bytes) - TYPEALIGN64(BLCKSZ, *file_bytes)) /
				 BLCKSZ);
	*file_bytes += bytes;
}

off_t
spill_file_set_aside(SpillFile *file, Size bytes)
{
	file->size += (off_t) bytes;
	return file->size - (off_t) bytes;
}

void
spill_file_write(SpillFile *file, off_t offset, const void *data, Size bytes)
{
	instr_time start = start_io();

	Assert(offset + (off_t) bytes <= file->size);
	errno = 0;
	if (FileWrite(file->file, (char *) data, (int) bytes, offset, WAIT_EVENT_BUFFILE_WRITE) !=
		(int) bytes)
	{
		errno = errno != 0 ? errno : ENOSPC;
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not write to file \"%s\": %m", FilePathName(file->file))));
	}
	count_io(start, bytes, &file->bytes_written, &pgBufferUsage.temp_blks_written,
			 &pgBufferUsage.temp_blk_write_time);
}

void
spill_file_append(SpillFile *file, const void *data, Size bytes)
{
	spill_file_write(file, spill_file_set_aside(file, bytes), data, bytes);
}

void
spill_file_read(SpillFile *file, off_t offset, void *data, Size bytes)
{
	instr_time start = start_io();

	errno = 0;
	if (FileRead(file->file, data, (int) bytes, offset, WAIT_EVENT_BUFFILE_READ) != (int) bytes)
	{
		errno = errno != 0 ? errno : EIO;
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not read file \"%s\": %m", FilePathName(file->file))));
	}
	count_io(start, bytes, &file->bytes_read, &pgBufferUsage.temp_blks_read,
			 &pgBufferUsage.temp_blk_read_time);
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

	if (!may_have_worker_files || IsParallelWorker() || IsInParallelMode())
		return;
	may_have_worker_files = false;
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
note_query(const PlannedStmt *statement)
{
	may_have_worker_files |= statement->parallelModeNeeded && may_use_cpselect(statement);
}

/* Not at ExecutorStart, which may be what loads the library. */
#if PG_VERSION_NUM >= 180000
static void
run_query(QueryDesc *query, ScanDirection direction, uint64 count)
{
	note_query(query->plannedstmt);
	(previous_executor_run ? previous_executor_run : standard_ExecutorRun)(query, direction, count);
}
#else
static void
run_query(QueryDesc *query, ScanDirection direction, uint64 count, bool once)
{
	note_query(query->plannedstmt);
	(previous_executor_run ? previous_executor_run : standard_ExecutorRun)(query, direction, count,
																		   once);
}
#endif

static void
clean_after_query(QueryDesc *query)
{
	bool parallel = query->plannedstmt->parallelModeNeeded;

	(previous_executor_end ? previous_executor_end : standard_ExecutorEnd)(query);
	if (parallel)
		remove_worker_files();
}

static void
clean_after_abort(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_ABORT)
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
	previous_executor_run = ExecutorRun_hook;
	ExecutorRun_hook = run_query;
	previous_executor_end = ExecutorEnd_hook;
	ExecutorEnd_hook = clean_after_query;
	RegisterXactCallback(clean_after_abort, NULL);
	RegisterSubXactCallback(clean_after_subabort, NULL);
}
