/*
 * machine.cpp
 *	  Running a kernel: blocks, warps, memory and the instructions that wait.
 *
 * Blocks run one after another in ascending order, as CUB's look-back needs.  A
 * warp runs until all its lanes wait at a block barrier, so a missing barrier
 * shows as a read of poison.  Within a warp, the lanes that are furthest behind
 * go first, which brings diverged lanes together again.
 */
#include "machine.h"

#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "arithmetic.h"

void
stop(const std::string &reason)
{
	fprintf(stderr, "PTX interpreter: %s\n", reason.c_str());
	abort();
}

namespace
{

/* A block that needs more steps than this is taken to hang. */
constexpr uint64_t MAX_BLOCK_STEPS = 50000000;

struct Warp
{
	std::vector<Lanes> registers;
	std::array<size_t, WARP_SIZE> next; /* a waiting lane stays on its instruction */
	uint32_t live;
	uint32_t at_collective;
	uint32_t at_barrier;

	uint32_t runnable() const { return live & ~at_collective & ~at_barrier; }
};

class Machine
{
public:
	uint64_t bytes_read = 0;

	Machine(const Launch &launch, const Regions &memory)
		: launch(launch), code(launch.kernel->code), memory(memory), parameters(launch.parameters),
		  warps((launch.threads + WARP_SIZE - 1) / WARP_SIZE)
	{
	}

	void run_block(unsigned block)
	{
		steps = 0;
		shared.assign(launch.kernel->shared_bytes, (char) POISON);
		for (unsigned index = 0; index < warps.size(); index++)
			start_warp(warps[index], block, index * WARP_SIZE);
		do
		{
			/* Odd blocks take their warps backwards, to expose races in both directions. */
			for (size_t i = 0; i < warps.size(); i++)
				run_warp(warps[block % 2 ? warps.size() - 1 - i : i]);
		} while (release_barrier());
	}

private:
	const Launch &launch;
	const std::vector<Instruction> &code;
	const Regions &memory;
	std::vector<char> parameters;
	std::vector<char> shared;
	std::vector<Warp> warps;
	uint64_t steps = 0;

	[[noreturn]] void fail(const std::string &reason) const
	{
		stop(reason + " in " + launch.kernel->name.substr(0, 100));
	}

	void start_warp(Warp &warp, unsigned block, unsigned first_thread) const
	{
		const std::vector<uint64_t> &initial = launch.kernel->initial_registers;

		warp.registers.resize(initial.size());
		for (size_t i = 0; i < initial.size(); i++)
			warp.registers[i].fill(initial[i]);
		warp.registers[BLOCK_SIZE].fill(launch.threads);
		warp.registers[BLOCK_INDEX].fill(block);
		warp.registers[GRID_SIZE].fill(launch.blocks);
		warp.next.fill(0);
		warp.live = warp.at_collective = warp.at_barrier = 0;
		for (unsigned lane = 0; lane < WARP_SIZE && first_thread + lane < launch.threads; lane++)
		{
			warp.live |= 1U << lane;
			warp.registers[THREAD_INDEX][lane] = first_thread + lane;
			warp.registers[LANE_INDEX][lane] = lane;
			warp.registers[LANES_UP_TO_OWN][lane] = (UINT64_C(2) << lane) - 1;
		}
	}

	char *locate(const Instruction &instruction, uint64_t base, size_t size)
	{
		uint64_t address = base + (uint64_t) instruction.offset;
		std::vector<char> &window = instruction.space == Space::Shared ? shared : parameters;

		if (instruction.space == Space::None)
			fail("unknown instruction " + instruction.text);
		if (instruction.space == Space::Shared)
			address = (uint32_t) address;
		if (address % size != 0)
			fail("misaligned " + instruction.text);
		if (instruction.space == Space::Global
				? !memory.contain(address, size)
				: address >= window.size() || address + size > window.size())
			fail("out of bounds: " + instruction.text);
		return instruction.space == Space::Global ? (char *) address : &window[address];
	}

	void access(const Instruction &instruction, Lanes *registers, unsigned lane)
	{
		size_t width = instruction.type.bits / 8;
		size_t size = width * std::max<size_t>(instruction.vector.size(), 1);
		Register base = instruction.operands[instruction.opcode == Opcode::Store ? 0 : 1];
		char *place = locate(instruction, registers[base][lane], size);
		uint64_t value = 0;

		if (instruction.space == Space::Global && instruction.opcode != Opcode::Store)
			bytes_read += size;
		if (instruction.opcode == Opcode::AtomicAdd)
		{
			memcpy(&value, place, width);
			uint64_t sum =
				add_as(instruction.type, value, registers[instruction.operands[2]][lane]);

			memcpy(place, &sum, width);
			registers[instruction.operands[0]][lane] = value;
		}
		for (Register element : instruction.vector)
		{
			if (instruction.opcode == Opcode::Store)
				memcpy(place, &registers[element][lane], width);
			else
			{
				memcpy(&value, place, width);
				registers[element][lane] = extend(value, instruction.type);
			}
			place += width;
		}
	}

	static uint32_t guarded(const Instruction &instruction, const Warp &warp, uint32_t lanes)
	{
		uint32_t active = 0;

		if (instruction.guard == NO_REGISTER)
			return lanes;
		for_each_lane (lane, lanes)
			active |= (uint32_t) ((warp.registers[instruction.guard][lane] & 1) !=
								  instruction.guard_negated)
					  << lane;
		return active;
	}

	/* Runs lanes from one instruction up to `limit`, where others are, or until they part or wait.
	 */
	void run_together(Warp &warp, uint32_t lanes, size_t next, size_t limit)
	{
		for (; next < limit; next++)
		{
			const Instruction &instruction = code[next];
			uint32_t active = guarded(instruction, warp, lanes);

			if (++steps > MAX_BLOCK_STEPS)
				fail("a hang");
			if (instruction.opcode < Opcode::Load)
				compute(instruction, warp.registers.data(), active);
			else if (instruction.opcode < Opcode::Fence)
				for_each_lane (lane, active)
					access(instruction, warp.registers.data(), lane);
			else if (instruction.opcode != Opcode::Fence && active != 0)
				return divert(warp, lanes, active, next);
		}
		for_each_lane (lane, lanes)
			warp.next[lane] = next;
	}

	void divert(Warp &warp, uint32_t lanes, uint32_t active, size_t index) const
	{
		const Instruction &instruction = code[index];
		size_t target = instruction.opcode == Opcode::Branch ? (size_t) instruction.offset : index;

		for_each_lane (lane, lanes)
			warp.next[lane] = active >> lane & 1 ? target : index + 1;
		if (instruction.opcode == Opcode::Exit)
			warp.live &= ~active;
		else if (instruction.opcode == Opcode::BlockBarrier)
			warp.at_barrier |= active;
		else if (instruction.opcode != Opcode::Branch)
			warp.at_collective |= active;
	}

	void run_warp(Warp &warp)
	{
		while (warp.runnable() != 0)
		{
			size_t first = SIZE_MAX;
			size_t second = SIZE_MAX;
			uint32_t lanes = 0;

			for_each_lane (lane, warp.runnable())
				first = std::min(first, warp.next[lane]);
			for_each_lane (lane, warp.runnable())
			{
				if (warp.next[lane] == first)
					lanes |= 1U << lane;
				else
					second = std::min(second, warp.next[lane]);
			}
			run_together(warp, lanes, first, second);
			for_each_lane (lane, warp.at_collective)
				if (warp.at_collective >> lane & 1)
					try_collective(warp, lane);
		}
		if (warp.at_collective != 0)
			fail("a hang: lanes wait for others that never come");
	}

	uint32_t members(const Warp &warp, unsigned lane) const
	{
		const Instruction &instruction = code[warp.next[lane]];
		size_t index = instruction.opcode == Opcode::Shuffle  ? 4
					   : instruction.opcode == Opcode::Ballot ? 2
															  : 0;

		return (uint32_t) warp.registers[instruction.operands[index]][lane];
	}

	static void shuffle(const Instruction &instruction, Warp &warp, int lane, const Lanes &inputs)
	{
		int amount = (int) (warp.registers[instruction.operands[2]][lane] & 31);
		int control = (int) warp.registers[instruction.operands[3]][lane];
		int segment = control >> 8 & 31;
		int bound = (lane & segment) | (control & 31 & ~segment);
		int source = (lane & segment) | (amount & ~segment);

		if (instruction.mode != Mode::Index)
			source = instruction.mode == Mode::Up ? lane - amount : lane + amount;

		bool in_range = instruction.mode == Mode::Up ? source >= bound : source <= bound;

		warp.registers[instruction.operands[0]][lane] = inputs[in_range ? source : lane];
		if (instruction.second_result != NO_REGISTER)
			warp.registers[instruction.second_result][lane] = in_range;
	}

	/* Completes the lane's collective if every live lane that it names has reached one like it. */
	void try_collective(Warp &warp, unsigned first)
	{
		uint32_t named = members(warp, first);
		uint32_t lanes = named & warp.live;
		uint32_t votes = 0;
		Lanes inputs;

		if (!(named >> first & 1))
			fail("a lane is not in its own mask");
		if ((warp.at_collective & lanes) != lanes)
			return;
		inputs.fill(UINT64_C(0x01010101) * POISON);
		for_each_lane (lane, lanes)
		{
			const Instruction &instruction = code[warp.next[lane]];

			if (instruction.opcode != code[warp.next[first]].opcode || members(warp, lane) != named)
				return;
			inputs[lane] = warp.registers[instruction.operands[1]][lane];
			votes |= (uint32_t) (inputs[lane] & 1) << lane;
		}
		for_each_lane (lane, lanes)
		{
			const Instruction &instruction = code[warp.next[lane]++];

			if (instruction.opcode == Opcode::Ballot)
				warp.registers[instruction.operands[0]][lane] = votes;
			else if (instruction.opcode == Opcode::Shuffle)
				shuffle(instruction, warp, (int) lane, inputs);
		}
		warp.at_collective &= ~lanes;
	}

	/* Returns false if every thread has exited. */
	bool release_barrier()
	{
		const Instruction *barrier = nullptr;
		bool any_vote = false;

		for (const Warp &warp : warps)
			for_each_lane (lane, warp.at_barrier)
			{
				if (barrier != nullptr && barrier != &code[warp.next[lane]])
					fail("a hang: threads wait at different barriers");
				barrier = &code[warp.next[lane]];
				any_vote |= (warp.registers[barrier->operands[2]][lane] & 1) != 0;
			}
		if (barrier == nullptr)
			return false;
		for (Warp &warp : warps)
		{
			for_each_lane (lane, warp.at_barrier)
			{
				warp.next[lane]++;
				if (barrier->mode == Mode::ReduceOr)
					warp.registers[barrier->operands[0]][lane] = any_vote;
			}
			warp.at_barrier = 0;
		}
		return true;
	}
};

} // namespace

uint64_t
run_kernel(const Launch &launch, const Regions &memory)
{
	Machine machine(launch, memory);

	for (unsigned block = 0; block < launch.blocks; block++)
		machine.run_block(block);
	return machine.bytes_read;
}
