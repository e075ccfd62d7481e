/*
 * test_wire.c
 *	  The messages between servers: round trips, and seeded fuzzing of the readers.
 */
#include <stdlib.h>

#include "check.h"
#include "select/cpu_source.h"
#include "select/pass.h"
#include "select/wire.h"
#include "shapes.h"

#define COUNT 500

static SelectEnv env;
static Random random_state = {4};

static uint64_t
below(uint64_t bound)
{
	return random_bits(&random_state) % bound;
}

static bool
same_bytes(Message a, Message b)
{
	return a.size == b.size && memcmp(a.bytes, b.bytes, a.size) == 0;
}

/* In a buffer of its exact size, so that the sanitizer sees any read past the end. */
static Message
mutated(Message original)
{
	size_t size = below(4) ? original.size : below(original.size + 9);
	Message copy = {env.allocate(size), size};

	for (size_t i = 0; i < size; i++)
		copy.bytes[i] = i < original.size ? original.bytes[i] : (uint8_t) below(256);
	for (uint64_t edits = below(4); size > 0 && edits > 0; edits--)
	{
		size_t position = below(below(2) ? size : min_u64(size, 8));

		memset(copy.bytes + position, below(3) ? (int) below(256) : 255,
			   below(4) ? 1 : min_u64(size - position, 11));
	}
	return copy;
}

static void
random_pass(Pass *pass, const Key *sorted)
{
	pass->ncuts = 0;
	for (size_t i = below(COUNT); i < COUNT; i += 1 + below(COUNT / 4))
		if (pass->ncuts == 0 || sorted[i] > pass->cuts[pass->ncuts - 1])
			pass->cuts[pass->ncuts++] = sorted[i];
	for (size_t i = 0; i <= pass->ncuts; i++)
		pass->actions[i] = (uint8_t) below(4);
	pass->thinning = 1 + below(2) * below(5);
	pass->limit = below(COUNT);
	pass_clear_results(pass);
}

/* Whatever is accepted is what a writer would write, and is safe to run. */
static size_t
fuzz_request(Message valid, KeyReader *reader)
{
	Request request = {.pass = pass_create(&env)};
	size_t accepted = 0;

	for (int i = 0; i < 300; i++)
	{
		Message forged = i == 0 ? valid : mutated(valid);
		bool ok = read_request(forged, &request);
		CpuSource cpu;

		if (i == 0 || ok)
		{
			Message again = write_request(&env, &request);

			CHECK(ok && same_bytes(again, forged), "a request does not read back");
			env.release(again.bytes);
		}
		if (ok && request.kind == MESSAGE_PASS)
		{
			request.pass.limit = min_u64(request.pass.limit, COUNT);
			pass_clear_results(&request.pass);
			cpu_source_init(&cpu, &env, reader, 0)->pass(&cpu.source, &request.pass);
			cpu_source_release(&cpu);
		}
		accepted += ok;
		if (i > 0)
			env.release(forged.bytes);
	}
	pass_release(&env, &request.pass);
	return accepted;
}

static void
test_pass(KeyReader *reader, const Key *sorted)
{
	Request request = {MESSAGE_PASS, 4, 0, pass_create(&env)};
	Pass *pass = &request.pass;
	Message message;
	CpuSource cpu;
	Key *survivors;

	random_pass(pass, sorted);
	message = write_request(&env, &request);
	CHECK(fuzz_request(message, reader) < 300, "nothing was rejected");
	env.release(message.bytes);

	cpu_source_init(&cpu, &env, reader, 0)->pass(&cpu.source, pass);
	message = write_pass_results(&env, pass, cpu.survivors);
	survivors = ENV_ARRAY(&env, Key, pass->limit);
	for (int i = 0; i < 300; i++)
	{
		Message forged = mutated(message);
		bool untouched = same_bytes(forged, message);

		pass_clear_results(pass);
		if (read_pass_results(forged, pass, survivors) && untouched)
		{
			Message again = write_pass_results(&env, pass, survivors);

			CHECK(same_bytes(again, message), "results do not read back");
			env.release(again.bytes);
		}
		else
			CHECK(!untouched, "valid results were rejected");
		env.release(forged.bytes);
	}
	env.release(survivors);
	env.release(message.bytes);
	cpu_source_release(&cpu);
	pass_release(&env, pass);
}

static void
test_survey(Key *keys)
{
	Message message = write_survey(&env, (Survey){1000000, 40, keys});
	Survey survey = {.sample = ENV_ARRAY(&env, Key, 40)};

	CHECK(!read_survey(message, 39, &survey), "a sample larger than asked for");
	for (int i = 0; i < 300; i++)
	{
		Message forged = i == 0 ? message : mutated(message);

		if (read_survey(forged, 40, &survey) || i == 0)
		{
			Message again = write_survey(&env, survey);

			CHECK(same_bytes(again, forged) && !is_bare(forged, MESSAGE_NO_KEYS),
				  "a survey does not read back");
			env.release(again.bytes);
		}
		if (i > 0)
			env.release(forged.bytes);
	}
	env.release(survey.sample);
	env.release(message.bytes);
}

/* Reads a pack back into keys, and then fuzzes its pieces. */
static size_t
unpack(Message pack, Key *keys)
{
	size_t count = 0;
	Piece piece;

	for (size_t at = 0; at < pack.size; at += PIECE_BYTES)
	{
		Message valid = {pack.bytes + at, min_u64(pack.size - at, PIECE_BYTES)};

		CHECK(read_piece(valid, &piece) && piece.codec == 4, "a piece was rejected");
		for (size_t i = 0; i < piece.size; i++)
			if (piece.kind == MESSAGE_LISTED)
				keys[count++] = piece.keys[i];
			else
				for (uint64_t j = 0; j < piece.counted[i].count; j++)
					keys[count++] = piece.counted[i].key;
		for (int i = 0; i < 100; i++)
		{
			Message forged = mutated(valid);

			if (read_piece(forged, &piece) && piece.kind == MESSAGE_COUNTED)
				for (size_t j = 1; j < piece.size; j++)
					CHECK(piece.counted[j].key > piece.counted[j - 1].key, "keys out of order");
			env.release(forged.bytes);
		}
	}
	return count;
}

static void
test_pack(const Key *keys, const Key *sorted)
{
	KeyGrid grid = {sorted[0], 0, 1};
	uint8_t bytes[(COUNT / 100 + 1) * PIECE_BYTES];
	Message pack = {bytes, 0};
	KeyCount counted[COUNT];
	size_t ndistinct = 0;
	Key unpacked[COUNT];

	while (grid.width < 8 && key_distance(sorted[0], sorted[COUNT - 1]) >> 8 * grid.width != 0)
		grid.width++;
	for (size_t i = 0; i < COUNT;)
		i += append_listed(&pack, 4, grid, keys + i, COUNT - i);
	CHECK(unpack(pack, unpacked) == COUNT && memcmp(unpacked, keys, sizeof(unpacked)) == 0,
		  "listed keys do not read back");

	for (size_t i = 0; i < COUNT; i++)
		if (i > 0 && sorted[i] == sorted[i - 1])
			counted[ndistinct - 1].count++;
		else
			counted[ndistinct++] = (KeyCount){sorted[i], 1};
	pack.size = 0;
	for (size_t i = 0; i < ndistinct;)
		i += append_counted(&pack, 4, grid, counted + i, ndistinct - i);
	CHECK(unpack(pack, unpacked) == COUNT && memcmp(unpacked, sorted, sizeof(unpacked)) == 0,
		  "counted keys do not read back");
}

/* Released versions must go on reading each other. */
static void
test_format_is_fixed(void)
{
	uint8_t survey[] = {1, 1, 4, 0x80, 0x01};
	uint8_t pass[] = {1, 2, 4, 1, 9, 2, 5, 0xAC, 0x02, 0, 1, 2};
	uint8_t described[] = {1, 7, 0xA4, 0x0D, 0xFF, 0xFF, 0xFF, 0xFF, 0x0F};
	uint8_t listed[] = {1, 11, 2, 5, 4, 2, 2, 1, 0, 0, 1, 0};
	uint8_t counted[] = {1, 12, 2, 5, 4, 7, 9, 3, 0};
	Description description;
	Piece piece;
	Request request = {.pass = pass_create(&env)};

	CHECK(read_request((Message){survey, sizeof(survey)}, &request) && request.max_sample == 128,
		  "survey");
	CHECK(read_request((Message){pass, sizeof(pass)}, &request) && request.pass.limit == 9 &&
			  request.pass.cuts[1] == KEY_MIN + 305 && request.pass.actions[2] == INTERVAL_SUM,
		  "pass");
	CHECK(is_bare((Message){(uint8_t[]){1, 6}, 2}, MESSAGE_DESCRIBE), "describe");
	CHECK(read_description((Message){described, sizeof(described)}, &description) &&
			  description.type == 1700 && description.modifier == -1,
		  "described");
	CHECK(read_piece((Message){listed, sizeof(listed)}, &piece) && piece.size == 2 &&
			  piece.keys[0] == KEY_MIN + 21 && piece.keys[1] == KEY_MIN + 4101,
		  "listed");
	CHECK(read_piece((Message){counted, sizeof(counted)}, &piece) && piece.size == 2 &&
			  piece.counted[1].key == KEY_MIN + 53 && piece.counted[1].count == 9,
		  "counted");
	pass[0]++;
	CHECK(!read_request((Message){pass, sizeof(pass)}, &request), "another version");
	pass_release(&env, &request.pass);
}

int
main(void)
{
	env = malloc_env();
	test_format_is_fixed();
	for (size_t round = 0; round < 6 * shape_count; round++)
	{
		Key *keys = shape_keys(round % shape_count, round, KEY_FLOAT64, COUNT);
		Key *sorted = sorted_copy(keys, COUNT);
		ArrayReader array;

		test_pass(array_reader_init(&array, keys, COUNT, KEY_FLOAT64), sorted);
		test_pack(keys, sorted);
		test_survey(keys);
		free(sorted);
		free(keys);
	}
	return check_summary("wire");
}
