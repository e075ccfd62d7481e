/*
 * races.h
 *	  Finding data races, from the latest accesses of each location.
 *
 * Two accesses race if they come from different threads, one of them writes, one
 * is neither atomic nor volatile, and no barrier lies between them.  Nothing orders
 * two blocks of one launch.
 */
#ifndef PTX_RACES_H
#define PTX_RACES_H

#include <array>
#include <memory>
#include <unordered_map>

#include "program.h"

/* A block's time, which every barrier advances. */
struct Clock
{
	uint32_t now = 1;
	uint32_t block_barrier = 0;

	/* For each thread, when it last met each lane of its warp at a warp barrier. */
	std::vector<std::array<uint32_t, WARP_SIZE>> met;

	void pass_block_barrier() { block_barrier = ++now; }
	void pass_warp_barrier(unsigned first_thread, uint32_t lanes);
};

struct Accessor
{
	unsigned block;
	unsigned thread;
	const Clock &clock;
};

class AccessHistory
{
public:
	AccessHistory(const Kernel &kernel, Space space);

	/* Records an access, and returns whether it races with an earlier one. */
	bool races(const Instruction &instruction, uint64_t address, size_t size, const Accessor &by);

private:
	/* One access, or several of one kind that no barrier has separated. */
	struct Access
	{
		uint32_t time; /* of the latest; 0 if there was none */
		uint16_t block;
		uint16_t warp;
		uint32_t lanes;
	};

	enum Kind
	{
		READ,
		WRITE,
		STRONG_READ,
		STRONG_WRITE,
		KINDS
	};

	static constexpr uint16_t SEVERAL = UINT16_MAX;
	static constexpr size_t PAGE_CELLS = 256;

	using Cell = std::array<Access, KINDS>;
	using Page = std::array<Cell, PAGE_CELLS>;

	/* The narrowest write of the kernel, so that no write covers only a part of a cell. */
	size_t cell_bytes = 0;
	std::unordered_map<uint64_t, std::unique_ptr<Page>> pages;
	uint64_t latest_number = UINT64_MAX;
	Page *latest_page = nullptr;

	Cell &cell(uint64_t index);
	static bool precedes(const Access &access, const Accessor &by);
	static void note(Access &access, const Accessor &by);
};

#endif
