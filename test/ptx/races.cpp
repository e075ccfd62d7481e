/*
 * races.cpp
 *	  Finding data races, from the latest accesses of each location.
 */
#include "races.h"

#include "arithmetic.h"

static bool
writes(const Instruction &instruction)
{
	return instruction.opcode == Opcode::Store || instruction.opcode == Opcode::AtomicAdd;
}

void
Clock::pass_warp_barrier(unsigned first_thread, uint32_t lanes)
{
	now++;
	for_each_lane (lane, lanes)
		for_each_lane (other, lanes)
			met[first_thread + lane][other] = now;
}

AccessHistory::AccessHistory(const Kernel &kernel, Space space)
{
	for (const Instruction &instruction : kernel.code)
		if (instruction.space == space && writes(instruction) &&
			(cell_bytes == 0 || instruction.type.bits / 8 < cell_bytes))
			cell_bytes = instruction.type.bits / 8;
}

AccessHistory::Cell &
AccessHistory::cell(uint64_t index)
{
	if (index / PAGE_CELLS != latest_number)
	{
		std::unique_ptr<Page> &page = pages[index / PAGE_CELLS];

		if (page == nullptr)
			page = std::make_unique<Page>();
		latest_number = index / PAGE_CELLS;
		latest_page = page.get();
	}
	return (*latest_page)[index % PAGE_CELLS];
}

bool
AccessHistory::precedes(const Access &access, const Accessor &by)
{
	if (access.time == 0)
		return true;
	if (access.block != by.block)
		return false;
	if (access.time < by.clock.block_barrier)
		return true;
	if (access.warp != by.thread / WARP_SIZE)
		return false;
	for_each_lane (lane, access.lanes & ~(1U << by.thread % WARP_SIZE))
		if (access.time >= by.clock.met[by.thread][lane])
			return false;
	return true;
}

void
AccessHistory::note(Access &access, const Accessor &by)
{
	Access own = {by.clock.now, (uint16_t) by.block, (uint16_t) (by.thread / WARP_SIZE),
				  1U << by.thread % WARP_SIZE};

	if (access.time == 0 || (access.block == own.block && access.time < by.clock.block_barrier))
		access = own;
	else if (access.block != own.block)
		access.block = SEVERAL;
	else if (access.warp != own.warp)
		access = {own.time, own.block, SEVERAL, 0};
	else
		access = {own.time, own.block, own.warp,
				  own.lanes | (access.time != own.time && precedes(access, by) ? 0 : access.lanes)};
}

bool
AccessHistory::races(const Instruction &instruction, uint64_t address, size_t size,
					 const Accessor &by)
{
	bool write = writes(instruction);
	bool strong = instruction.is_volatile || instruction.opcode == Opcode::AtomicAdd;

	if (cell_bytes == 0)
		return false;
	if (by.block >= SEVERAL)
		stop("too many blocks to look for races");
	for (uint64_t index = address / cell_bytes; index * cell_bytes < address + size; index++)
	{
		Cell &earlier = cell(index);

		if (!precedes(earlier[WRITE], by) || (write && !precedes(earlier[READ], by)) ||
			(!strong && !precedes(earlier[STRONG_WRITE], by)) ||
			(!strong && write && !precedes(earlier[STRONG_READ], by)))
			return true;
		note(earlier[(strong ? STRONG_READ : READ) + write], by);
	}
	return false;
}
