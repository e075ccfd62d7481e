/*
 * registers.cpp
 *	  Letting short-lived registers share places.
 *
 * PTX has a register for nearly every instruction.  Those of a block of threads would
 * take megabytes, and filling them and missing the cache would take most of a run.
 *
 * A register shares only if it is written before it is read, and no branch leads in
 * between its first and last use.  All others keep a place of their own, and their poison.
 */
#include <algorithm>

#include "program.h"

namespace
{

struct Life
{
	size_t first = SIZE_MAX;
	size_t last = 0;
	bool starts_written = false;
	Register place = NO_REGISTER;
};

/* Visits what the instruction reads, and then what it is sure to write. */
template <typename Visitor>
void
for_each_register(Instruction &instruction, Visitor visit)
{
	Opcode opcode = instruction.opcode;
	bool has_result = instruction.guard == NO_REGISTER && opcode != Opcode::Store &&
					  opcode != Opcode::BlockBarrier && opcode != Opcode::WarpBarrier;
	bool joins = opcode == Opcode::Mov && instruction.operands[0] != NO_REGISTER;

	visit(instruction.guard, false);
	for (size_t i = 1; i < std::size(instruction.operands); i++)
		visit(instruction.operands[i], false);
	for (Register &element : instruction.vector)
		visit(element, has_result && !joins);
	visit(instruction.operands[0], has_result);
	visit(instruction.second_result, has_result);
}

std::vector<Life>
find_lives(Kernel &kernel)
{
	std::vector<Life> lives(kernel.initial_registers.size());

	for (size_t i = 0; i < kernel.code.size(); i++)
		for_each_register(kernel.code[i],
						  [&](Register name, bool written)
						  {
							  if (lives[name].first == SIZE_MAX)
								  lives[name] = {i, i, written};
							  lives[name].last = i;
						  });
	return lives;
}

/* For each instruction, how many up to it are the target of a branch. */
std::vector<size_t>
count_targets(const Kernel &kernel)
{
	std::vector<size_t> targets(kernel.code.size());

	for (const Instruction &instruction : kernel.code)
		if (instruction.opcode == Opcode::Branch)
			targets[instruction.offset] = 1;
	for (size_t i = 1; i < targets.size(); i++)
		targets[i] += targets[i - 1];
	return targets;
}

} // namespace

void
share_registers(Kernel &kernel)
{
	std::vector<Life> lives = find_lives(kernel);
	std::vector<size_t> targets = count_targets(kernel);
	std::vector<uint64_t> initial;
	std::vector<Life *> sharing;
	std::vector<size_t> taken_until; /* for each shared place */

	for (Register name = 0; name < lives.size(); name++)
	{
		Life &life = lives[name];

		if (name >= SPECIAL_REGISTERS && life.starts_written &&
			targets[life.first] == targets[life.last])
			sharing.push_back(&life);
		else if (name < SPECIAL_REGISTERS || life.first != SIZE_MAX)
		{
			life.place = (Register) initial.size();
			initial.push_back(kernel.initial_registers[name]);
		}
	}
	std::stable_sort(sharing.begin(), sharing.end(),
					 [](const Life *a, const Life *b) { return a->first < b->first; });
	for (Life *life : sharing)
	{
		size_t place = 0;

		while (place < taken_until.size() && taken_until[place] >= life->first)
			place++;
		taken_until.resize(std::max(taken_until.size(), place + 1));
		taken_until[place] = life->last;
		life->place = (Register) (initial.size() + place);
	}
	for (Instruction &instruction : kernel.code)
		for_each_register(instruction, [&](Register &name, bool) { name = lives[name].place; });
	kernel.registers = initial.size() + taken_until.size();
	kernel.initial_registers = initial;
}
