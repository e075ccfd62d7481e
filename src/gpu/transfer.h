/*
 * transfer.h
 *	  Sending a reader's keys to the devices, with a pass behind each piece.
 */
#ifndef CPSELECT_TRANSFER_H
#define CPSELECT_TRANSFER_H

#include "gpu/parts.h"

/* Queues passes[i], for part i, over each piece that goes there.  It does not wait for the last. */
extern bool transfer_and_pass(GpuSource *gpu, GpuPass *passes);

#endif
