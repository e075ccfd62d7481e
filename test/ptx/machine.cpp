/*
 * machine.cpp
 *	  Running a kernel: blocks, warps, memory and the instructions that wait.
 *
 * Blocks start in a seeded order, and several are resident at once.  A seeded
 * choice of block and warp then runs for a few branches, so a warp that spins
 * lets the others on.  Within a warp, the lanes that are furthest behind go
 * first, which brings diverged lanes together again.
 */
#include "machine.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <numeric>
#include <random>

#include "arithmetic.h"
#include "races.h"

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

/* The most stretches between branches that a warp runs in one turn. */
constexpr unsigned MAX_TURN = 32;

struct Warp
{
	unsigned first_thread;
	std::vector<Lanes> registers;
	std::array<size_t, WARP_SIZE> next; /* a waiting lane stays on its instruction */
	uint32_t live;
	uint32_t at_collective;
	uint32_t at_barrier;

	uint32_t runnable() const { return live & ~at_collective & ~at_barrier; }
};

/* Faulting the registers in for each launch would take longer than it runs. */
std::vector<Warp> &
warps_of_place(size_t place, unsigned threads)
{
	static std::map<size_t, std::vector<Warp>> places;

	places[place].resize((threads + WARP_SIZE - 1) / WARP_SIZE);
	return places[place];
}

/* What the blocks of a launch share. */
struct Grid
{
	const Launch &launch;
	const Regions &memory;
	AccessHistory history;
	std::mt19937_64 random;
	uint64_t bytes_read = 0;
};

/* A place for one block at a time. */
class Block
{
public:
	Block(Grid &grid, size_t place)
		: grid(grid), launch(grid.launch), code(launch.kernel->code), parameters(launch.parameters),
		  warps(warps_of_place(place, launch.threads)), history(*launch.kernel, Space::Shared)
	{
	}

	void start(unsigned index)
	{
		block = index;
		steps = 0;
		shared.assign(launch.kernel->shared_bytes, (char) POISON);
		history = AccessHistory(*launch.kernel, Space::Shared);
		clock = {};
		clock.met.resize(launch.threads);
		for (unsigned warp = 0; warp < warps.size(); warp++)
			start_warp(warps[warp], warp * WARP_SIZE);
	}

	/* Gives one warp a turn.  Returns false once every thread has exited. */
	bool advance()
	{
		size_t first = grid.random() % warps.size();

		for (size_t i = 0; i < warps.size(); i++)
			if (Warp &warp = warps[(first + i) % warps.size()]; warp.runnable() != 0)
			{
				run_warp(warp, 1 + grid.random() % MAX_TURN);
				return true;
			}
		return release_barrier();
	}

private:
	Grid &grid;
	const Launch &launch;
	const std::vector<Instruction> &code;
	std::vector<char> parameters;
	std::vector<char> shared;
	std::vector<Warp> &warps;
	AccessHistory history; /* of shared memory */
	Clock clock;
	unsigned block = 0;
	uint64_t steps = 0;

	[[noreturn]] void fail(const std::string &reason) const
	{
		stop(reason + " in " + launch.kernel->name.substr(0, 100));
	}

	void start_warp(Warp &warp, unsigned first_thread) const
	{
		const std::vector<uint64_t> &initial = launch.kernel->initial_registers;

		warp.registers.resize(std::max(warp.registers.size(), launch.kernel->registers));
		for (size_t i = 0; i < initial.size(); i++)
			warp.registers[i].fill(initial[i]);
		warp.registers[BLOCK_SIZE].fill(launch.threads);
		warp.registers[BLOCK_INDEX].fill(block);
		warp.registers[GRID_SIZE].fill(launch.blocks);
		warp.first_thread = first_thread;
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

	char *locate(const Instruction &instruction, uint64_t base, size_t size, unsigned thread)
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
				? !grid.memory.contain(address, size)
				: address >= window.size() || address + size > window.size())
			fail("out of bounds: " + instruction.text);
		if (launch.find_races && instruction.space != Space::Param &&
			(instruction.space == Space::Global ? grid.history : history)
				.races(instruction, address, size, {block, thread, clock}))
			fail("a data race: " + instruction.text);
		return instruction.space == Space::Global ? (char *) address : &window[address];
	}

	void access(const Instruction &instruction, Warp &warp, unsigned lane)
	{
		Lanes *registers = warp.registers.data();
		size_t width = instruction.type.bits / 8;
		size_t size = width * std::max<size_t>(instruction.vector.size(), 1);
		Register base = instruction.operands[instruction.opcode == Opcode::Store ? 0 : 1];
		char *place = locate(instruction, registers[base][lane], size, warp.first_thread + lane);
		uint64_t value = 0;

		if (instruction.space == Space::Global && instruction.opcode != Opcode::Store)
			grid.bytes_read += size;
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
		for (unsigned lane = 0; lane < WARP_SIZE; lane++)
			active |= (uint32_t) (warp.registers[instruction.guard][lane] & 1) << lane;
		return lanes & (instruction.guard_negated ? ~active : active);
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
					access(instruction, warp, lane);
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

	void run_warp(Warp &warp, unsigned turn)
	{
		for (; turn > 0 && warp.runnable() != 0; turn--)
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
		if (warp.runnable() == 0 && warp.at_collective != 0)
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
		if (code[warp.next[first]].opcode == Opcode::WarpBarrier)
			clock.pass_warp_barrier(warp.first_thread, lanes);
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
		clock.pass_block_barrier();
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
	Grid grid = {launch, memory, {*launch.kernel, Space::Global}, std::mt19937_64(launch.seed)};
	std::vector<unsigned> waiting(launch.blocks);
	std::vector<std::unique_ptr<Block>> resident;
	auto start_next = [&](Block &block)
	{
		block.start(waiting.back());
		waiting.pop_back();
	};

	std::iota(waiting.begin(), waiting.end(), 0);
	std::shuffle(waiting.begin(), waiting.end(), grid.random);
	while (resident.size() < launch.resident_blocks && !waiting.empty())
		start_next(*resident.emplace_back(std::make_unique<Block>(grid, resident.size())));
	while (!resident.empty())
	{
		auto block = resident.begin() + (ptrdiff_t) (grid.random() % resident.size());

		if ((*block)->advance())
			continue;
		if (waiting.empty())
			resident.erase(block);
		else
			start_next(**block);
	}
	return grid.bytes_read;
}
