/*
 * transfer.c
 *	  Sending a reader's keys to the devices, with a pass behind each piece.
 *
 * Uploads run on the copy stream and kernels on the compute stream, tied by
 * events, so a piece is on its way while the one before it is counted.  Pinned
 * runs of 64-bit keys go as they are.  Others go through two staging chunks,
 * where 32-bit keys are packed.
 */
#include "gpu/transfer.h"

typedef struct Transfer
{
	GpuSource *gpu;
	KeyRun run; /* what is left of the current one */
	uint64_t sent;
	uint64_t pieces;
	uint64_t part_pieces[MAX_GPUS];
	GpuUnit *staging_users[2]; /* whose upload last read each staging chunk */
} Transfer;

/* Queues the upload of `count` keys into a slot, and records an event behind it. */
static bool
upload_piece(Transfer *transfer, GpuUnit *unit, char *slot, uint64_t count)
{
	GpuSource *gpu = transfer->gpu;
	GpuSession *session = gpu->session;
	int turn = (int) (transfer->pieces % 2);
	GpuUnit **user = &transfer->staging_users[turn];
	bool staged = false;

	for (uint64_t done = 0; done < count;)
	{
		const void *from;
		size_t part;

		while (transfer->run.count == 0)
			if (!gpu->reader->next(gpu->reader, &transfer->run))
				return session_refuse(session, "the input ended early");
		from = transfer->run.keys;
		part = min_u64(transfer->run.count, count - done);
		if (!transfer->run.pinned || gpu->width != sizeof(Key))
		{
			char *staging = (char *) session->staging[turn]->memory + done * gpu->width;

			if (!staged && *user != NULL &&
				!session_wait(session, gpu->env, *user, GPU_UPLOADED + turn))
				return false;
			staged = true;
			*user = unit;
			pack_keys(staging, transfer->run.keys, part, gpu->width);
			from = staging;
		}
		if (!session_queue_upload(session, unit, GPU_COPY, slot + done * gpu->width, from,
								  part * gpu->width))
			return false;
		transfer->run.keys += part;
		transfer->run.count -= part;
		done += part;
	}
	return GPU_CALL(session, record, unit->device, GPU_COPY, GPU_UPLOADED + turn) &&
		   GPU_CALL(session, follow, unit->device, GPU_COMPUTE, GPU_UPLOADED + turn);
}

static bool
send_piece(Transfer *transfer, int index, GpuPass *pass)
{
	GpuSource *gpu = transfer->gpu;
	GpuSession *session = gpu->session;
	GpuPart *part = &gpu->parts[index];
	GpuDevice *device = part->unit->device;
	uint64_t slot = transfer->part_pieces[index]++ % part->slots;
	char *keys = part->keys + slot * gpu->piece_keys * gpu->width;

	gpu->env->check_cancel();
	pass->keys.buffer = keys;
	pass->keys.count = min_u64(gpu->piece_keys, gpu->source.count - transfer->sent);
	pass->first_index = transfer->sent;
	if ((!gpu->fits && !GPU_CALL(session, follow, device, GPU_COPY, GPU_CONSUMED + (int) slot)) ||
		!upload_piece(transfer, part->unit, keys, pass->keys.count) ||
		!GPU_CALL(session, pass, device, pass) ||
		(!gpu->fits && !GPU_CALL(session, record, device, GPU_COMPUTE, GPU_CONSUMED + (int) slot)))
		return false;
	part->held.count += gpu->fits ? pass->keys.count : 0;
	transfer->sent += pass->keys.count;
	transfer->pieces++;
	return true;
}

bool
transfer_and_pass(GpuSource *gpu, GpuPass *passes)
{
	Transfer transfer = {.gpu = gpu};

	gpu->reader->rewind(gpu->reader);
	for (int i = 0; transfer.sent < gpu->source.count; i = (i + 1) % gpu->nparts)
	{
		bool full = gpu->fits && transfer.part_pieces[i] == gpu->parts[i].slots;

		if (!full && !send_piece(&transfer, i, &passes[i]))
			return false;
	}
	gpu->resident = gpu->fits;
	return true;
}
