/*
 * gpu_rows.c
 *	  The rows of a regression on a GPU.
 *
 * A batch of fits takes one pass over the rows, and one wait for its reply.
 */
#include "gpu/gpu_rows.h"

#include "gpu/row_bracket.h"

_Static_assert(MAX_PREDICTORS == GPU_MAX_PREDICTORS, "the kernels take a fit by value");
_Static_assert(MAX_ROW_CUTS <= GPU_MAX_TRIMS, "a pass must hold at least one fit");

static size_t
triangle_entries(size_t npredictors)
{
	return MOMENT_ORDER(npredictors) * (MOMENT_ORDER(npredictors) + 1) / 2;
}

static size_t
sum_bytes(size_t entries)
{
	return GPU_MAX_TRIMS * entries * sizeof(double);
}

static size_t
mark_bytes(size_t count)
{
	return gpu_row_tiles(count) * GPU_TILE_ROWS / 8;
}

/* Where a reply has the marks of its i-th fit, and so also its length for i fits. */
static size_t
marks_offset(const GpuRowPass *pass, size_t i)
{
	return sum_bytes(pass->entries) + i * mark_bytes(pass->count);
}

static GpuRowPass
empty_pass(const DeviceRows *rows, bool with_moments)
{
	size_t npredictors = rows->rows.npredictors;

	return (GpuRowPass){.columns = rows->columns,
						.count = rows->rows.count,
						.npredictors = (uint32_t) npredictors,
						.entries = with_moments ? (uint32_t) triangle_entries(npredictors) : 1,
						.sums = (double *) rows->reply,
						.partials = rows->partials};
}

static GpuTrim *
add_cut(GpuRowPass *pass, const double *fit, Key cut)
{
	GpuTrim *trim = &pass->trims[pass->ntrims++];

	memcpy(trim->fit, fit, (pass->npredictors + 1) * sizeof(double));
	trim->last_summed = cut;
	return trim;
}

/* Returns a copy of the reply, for the caller to release, or NULL on a fault. */
static char *
run_pass(DeviceRows *rows, const GpuRowPass *pass, size_t nmarks)
{
	const SelectEnv *env = rows->keys.env;
	GpuSession *session = rows->keys.session;
	GpuUnit *unit = rows->keys.parts[0].unit;
	char *reply = env->allocate(marks_offset(pass, nmarks));

	rows->rows.stats.passes++;
	if (GPU_CALL(session, row_pass, unit->device, pass) &&
		session_download(session, env, unit, reply, rows->reply, marks_offset(pass, nmarks)))
		return reply;
	env->release(reply);
	return NULL;
}

/* Returns how many of the trims one pass has completed, or 0 on a fault. */
static size_t
trim_some(DeviceRows *rows, uint64_t rank, Trim *trims, const RowBracket *brackets, size_t count)
{
	bool with_moments = false;
	size_t taken = 0;
	GpuRowPass pass;
	RowTally tally;
	char *reply;

	for (size_t i = 0; i < count; i++)
		with_moments |= trims[i].moments != NULL;
	pass = empty_pass(rows, with_moments);
	for (; taken < min_u64(count, rows->most_fits) &&
		   pass.ntrims + brackets[taken].ncuts <= GPU_MAX_TRIMS;
		 taken++)
		for (size_t cut = 0; cut < brackets[taken].ncuts; cut++)
		{
			GpuTrim *added = add_cut(&pass, trims[taken].fit, brackets[taken].cuts[cut]);

			if (cut == brackets[taken].marked_after)
			{
				added->last_marked = brackets[taken].last_marked;
				added->marks = (uint32_t *) (rows->reply + marks_offset(&pass, taken));
			}
		}
	rows->rows.stats.sampled_passes++;
	reply = run_pass(rows, &pass, taken);
	if (reply == NULL)
		return 0;
	tally = (RowTally){(const double *) reply, pass.entries, NULL};
	for (size_t i = 0; i < taken; i++)
	{
		tally.marks = (const uint32_t *) (reply + marks_offset(&pass, i));
		finish_trim(rows->keys.env, rows->table, &brackets[i], &tally, rank, &trims[i],
					&rows->rows.stats);
		tally.sums += brackets[i].ncuts * pass.entries;
	}
	rows->keys.env->release(reply);
	return taken;
}

static bool
device_trim(Rows *base, uint64_t rank, Trim *trims, size_t count)
{
	DeviceRows *rows = (DeviceRows *) base;
	RowBracket brackets[MAX_BATCH];

	bracket_rows(rows->keys.env, rows->table, rank, trims, count, brackets);
	for (size_t done = 0, taken; done < count; done += taken)
	{
		taken = trim_some(rows, rank, trims + done, brackets + done, count - done);
		if (taken == 0)
			return false;
	}
	return true;
}

static bool
device_moments(Rows *base, const double *fit, Key threshold, double *sums)
{
	DeviceRows *rows = (DeviceRows *) base;
	GpuRowPass pass = empty_pass(rows, true);
	char *reply;

	add_cut(&pass, fit, threshold);
	reply = run_pass(rows, &pass, 0);
	if (reply == NULL)
		return false;
	unpack_moments((const double *) reply, base->npredictors, sums);
	rows->keys.env->release(reply);
	return true;
}

/* Copies values to a staging chunk, as if the table's columns had no padding between them. */
static void
stage_values(const Table *table, size_t first, size_t count, double *staging)
{
	for (size_t done = 0, part; done < count; done += part)
	{
		size_t row = (first + done) % table->count;

		part = min_u64(count - done, table->count - row);
		memcpy(staging + done, table_column(table, (first + done) / table->count) + row,
			   part * sizeof(double));
	}
}

/* One staging chunk is filled while the other is on its way. */
static bool
upload_table(DeviceRows *rows, const Table *table)
{
	GpuSession *session = rows->keys.session;
	GpuUnit *unit = rows->keys.parts[0].unit;
	size_t values = (table->npredictors + 1) * table->count;
	size_t piece = session->staging[0]->bytes / sizeof(double);

	for (size_t first = 0; first < values; first += piece)
	{
		int turn = (int) (first / piece % 2);
		double *staging = session->staging[turn]->memory;
		size_t count = min_u64(piece, values - first);

		rows->keys.env->check_cancel();
		if (first >= 2 * piece && !session_wait(session, rows->keys.env, unit, GPU_UPLOADED + turn))
			return false;
		stage_values(table, first, count, staging);
		if (!session_queue_upload(session, unit, GPU_COPY, rows->columns + first, staging,
								  count * sizeof(double)) ||
			!GPU_CALL(session, record, unit->device, GPU_COPY, GPU_UPLOADED + turn) ||
			!GPU_CALL(session, follow, unit->device, GPU_COMPUTE, GPU_UPLOADED + turn))
			return false;
	}
	return session_sync(session, rows->keys.env, unit);
}

bool
device_rows_init(DeviceRows *rows, const SelectEnv *env, GpuSession *session, const Table *table)
{
	size_t values = (table->npredictors + 1) * table->count;
	size_t sums = sum_bytes(triangle_entries(table->npredictors));
	size_t partials = gpu_moment_blocks(table->count) * sums;
	size_t marks = mark_bytes(table->count);
	size_t chunk = session->staging[1]->bytes;
	size_t reply;
	void *memory;

	/* A reply that fits a staging chunk takes one wait. */
	rows->most_fits = min_u64(chunk > sums + marks ? (chunk - sums) / marks : 1, GPU_MAX_TRIMS);
	reply = sums + rows->most_fits * marks;
	rows->rows = (Rows){table->count, table->npredictors, {0}, device_trim, device_moments};
	rows->table = table;
	if (!gpu_source_init_resident(&rows->keys, env, session, 1, KEY_FLOAT64,
								  values * sizeof(double) + partials + reply, &memory))
		return false;
	rows->columns = memory;
	rows->partials = rows->columns + values;
	rows->reply = (char *) rows->partials + partials;
	return upload_table(rows, table);
}
