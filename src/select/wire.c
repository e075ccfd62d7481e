/*
 * wire.c
 *	  The messages between a coordinator and its shards.
 *
 * A message is a row of unsigned numbers, seven bits to a byte, so it reads the
 * same on every platform.  Keys go in ascending order, each as its distance from
 * the one before, which makes a tie one byte.
 */
#include "select/wire.h"

#include "select/quickselect.h"

#define MAX_NUMBER_BYTES 10
#define HEADER_NUMBERS 8

/* The header of a piece, and the 8 bytes in which its last key is written, take no more. */
#define PIECE_OVERHEAD 32

typedef struct Reader
{
	Message rest;
	bool ok;
} Reader;

static void
put(Message *message, uint64_t number)
{
	for (; number >= 128; number >>= 7)
		message->bytes[message->size++] = (uint8_t) (number | 128);
	message->bytes[message->size++] = (uint8_t) number;
}

static void
put_keys(Message *message, const Key *keys, size_t count)
{
	put(message, count);
	for (size_t i = 0; i < count; i++)
		put(message, key_distance(i > 0 ? keys[i - 1] : KEY_MIN, keys[i]));
}

static Message
start_message(const SelectEnv *env, MessageKind kind, size_t numbers)
{
	Message message = {env->allocate((HEADER_NUMBERS + numbers) * MAX_NUMBER_BYTES), 0};

	put(&message, WIRE_VERSION);
	put(&message, kind);
	return message;
}

/* After any failure it returns the least value allowed, so callers need check only at the end. */
static uint64_t
take(Reader *reader, uint64_t least, uint64_t most)
{
	uint64_t number = 0;

	for (unsigned shift = 0; reader->ok && reader->rest.size > 0; shift += 7)
	{
		uint64_t byte = *reader->rest.bytes++;

		reader->rest.size--;
		number |= (byte & 127) << shift;
		if ((shift == 63 && byte > 1) || (shift > 0 && byte == 0))
			break;
		if (byte >= 128)
			continue;
		if (number < least || number > most)
			break;
		return number;
	}
	reader->ok = false;
	return least;
}

static Key
take_key(Reader *reader, Key previous, bool must_differ)
{
	return (Key) ((uint64_t) previous + take(reader, must_differ, key_distance(previous, KEY_MAX)));
}

static Reader
open_message(Message message)
{
	Reader reader = {message, true};

	take(&reader, WIRE_VERSION, WIRE_VERSION);
	return reader;
}

static bool
ends_well(const Reader *reader)
{
	return reader->ok && reader->rest.size == 0;
}

MessageKind
kind_of_message(Message message)
{
	Reader reader = open_message(message);

	return (MessageKind) take(&reader, MESSAGE_NONE, MESSAGE_TOO_LARGE);
}

Message
write_request(const SelectEnv *env, const Request *request)
{
	const Pass *pass = &request->pass;
	Message message = start_message(env, request->kind, 2 * pass->ncuts);

	put(&message, request->codec);
	if (request->kind == MESSAGE_SURVEY)
	{
		put(&message, request->max_sample);
		return message;
	}
	put(&message, pass->thinning);
	put(&message, pass->limit);
	put_keys(&message, pass->cuts, pass->ncuts);
	for (size_t i = 0; i <= pass->ncuts; i++)
		put(&message, pass->actions[i]);
	return message;
}

bool
read_request(Message message, Request *request)
{
	Reader reader = open_message(message);
	Pass *pass = &request->pass;

	request->kind = (MessageKind) take(&reader, MESSAGE_SURVEY, MESSAGE_PASS);
	request->codec = take(&reader, 0, UINT8_MAX);
	if (request->kind == MESSAGE_SURVEY)
	{
		request->max_sample = take(&reader, 1, DEFAULT_MAX_SAMPLE);
		return ends_well(&reader);
	}
	pass->thinning = take(&reader, 1, WIRE_MAX_COUNT);
	pass->limit = take(&reader, 0, WIRE_MAX_COUNT);
	pass->ncuts = take(&reader, 0, PASS_MAX_CUTS);
	for (size_t i = 0; i < pass->ncuts; i++)
		pass->cuts[i] = take_key(&reader, i > 0 ? pass->cuts[i - 1] : KEY_MIN, i > 0);
	for (size_t i = 0; i <= pass->ncuts; i++)
		pass->actions[i] = (uint8_t) take(&reader, 0, INTERVAL_KEEP | INTERVAL_SUM);
	return ends_well(&reader);
}

Message
write_survey(const SelectEnv *env, Survey survey)
{
	Message message = start_message(env, MESSAGE_SURVEYED, survey.size);

	sort_keys(env, survey.sample, survey.size);
	put(&message, survey.count);
	put_keys(&message, survey.sample, survey.size);
	return message;
}

bool
read_survey(Message message, uint64_t max_sample, Survey *survey)
{
	Reader reader = open_message(message);

	take(&reader, MESSAGE_SURVEYED, MESSAGE_SURVEYED);
	survey->count = take(&reader, 1, WIRE_MAX_COUNT);
	survey->size = take(&reader, 1, min_u64(survey->count, max_sample));
	for (size_t i = 0; i < survey->size; i++)
		survey->sample[i] = take_key(&reader, i > 0 ? survey->sample[i - 1] : KEY_MIN, false);
	return ends_well(&reader);
}

/* Survivors that overflow are of no use, unless they are only a sample. */
static uint64_t
survivors_sent(const Pass *pass, uint64_t survivors)
{
	return survivors > pass->limit && pass->thinning == 1 ? 0 : min_u64(survivors, pass->limit);
}

Message
write_pass_results(const SelectEnv *env, const Pass *pass, Key *survivors)
{
	size_t sent = survivors_sent(pass, pass->survivors);
	Message message = start_message(env, MESSAGE_PASSED, 3 * pass->ncuts + sent);

	for (size_t slot = 0; slot < PASS_SLOTS(pass->ncuts); slot++)
		put(&message, pass->counts[slot]);
	for (size_t i = 0; i <= pass->ncuts; i++)
		if (pass->actions[i] & INTERVAL_SUM)
			put(&message, (uint64_t) key_from_double(pass->sums[i]));
	put(&message, pass->survivors);
	sort_keys(env, survivors, sent);
	put_keys(&message, survivors, sent);
	return message;
}

static bool
is_kept(const Pass *pass, Key key)
{
	size_t interval = key_lower_bound(pass->cuts, pass->ncuts, key);

	return (interval == pass->ncuts || pass->cuts[interval] != key) &&
		   (pass->actions[interval] & INTERVAL_KEEP);
}

bool
read_pass_results(Message message, Pass *pass, Key *survivors)
{
	Reader reader = open_message(message);
	uint64_t position = pass->survivors;
	uint64_t added;
	uint64_t sent;
	Key key = KEY_MIN;

	take(&reader, MESSAGE_PASSED, MESSAGE_PASSED);
	for (size_t slot = 0; slot < PASS_SLOTS(pass->ncuts); slot++)
		pass->counts[slot] += take(&reader, 0, WIRE_MAX_COUNT - pass->counts[slot]);
	for (size_t i = 0; i <= pass->ncuts; i++)
		if (pass->actions[i] & INTERVAL_SUM)
			pass->sums[i] += key_to_double((Key) take(&reader, 0, UINT64_MAX));
	added = take(&reader, 0, WIRE_MAX_COUNT - pass->survivors);
	pass->survivors += added;

	sent = take(&reader, survivors_sent(pass, added), survivors_sent(pass, added));
	for (uint64_t i = 0; i < sent && reader.ok; i++, position++)
	{
		key = take_key(&reader, key, false);
		reader.ok &= is_kept(pass, key);
		if (position < pass->limit)
			survivors[position] = key;
	}
	return ends_well(&reader);
}

Message
write_bare(const SelectEnv *env, MessageKind kind)
{
	return start_message(env, kind, 0);
}

bool
is_bare(Message message, MessageKind kind)
{
	Reader reader = open_message(message);

	take(&reader, kind, kind);
	return ends_well(&reader);
}

Message
write_description(const SelectEnv *env, Description description)
{
	Message message = start_message(env, MESSAGE_DESCRIBED, 0);

	put(&message, description.type);
	put(&message, (uint32_t) description.modifier);
	return message;
}

bool
read_description(Message message, Description *description)
{
	Reader reader = open_message(message);

	take(&reader, MESSAGE_DESCRIBED, MESSAGE_DESCRIBED);
	description->type = (uint32_t) take(&reader, 0, UINT32_MAX);
	description->modifier = (int32_t) take(&reader, 0, UINT32_MAX);
	return ends_well(&reader);
}

Message
write_number(const SelectEnv *env, MessageKind kind, uint64_t number)
{
	Message message = start_message(env, kind, 0);

	put(&message, number);
	return message;
}

bool
read_number(Message message, MessageKind kind, uint64_t *number)
{
	Reader reader = open_message(message);

	take(&reader, kind, kind);
	*number = take(&reader, 0, UINT64_MAX);
	return ends_well(&reader);
}

Message
write_greeting(const SelectEnv *env, Message names)
{
	Message message = start_message(env, MESSAGE_GREET, names.size);

	memcpy(message.bytes + message.size, names.bytes, names.size);
	message.size += names.size;
	return message;
}

bool
read_greeting(Message message, Message *names)
{
	Reader reader = open_message(message);

	take(&reader, MESSAGE_GREET, MESSAGE_GREET);
	*names = reader.rest;
	return reader.ok && (names->size == 0 || names->bytes[names->size - 1] == 0);
}

Message
write_pack_request(const SelectEnv *env, PackRequest request)
{
	Message message = start_message(env, MESSAGE_PACK, 0);

	put(&message, request.max_bytes);
	put(&message, request.nparts);
	put(&message, request.part);
	return message;
}

bool
read_pack_request(Message message, PackRequest *request)
{
	Reader reader = open_message(message);

	take(&reader, MESSAGE_PACK, MESSAGE_PACK);
	request->max_bytes = take(&reader, PIECE_BYTES, UINT64_MAX);
	request->nparts = take(&reader, 1, UINT32_MAX);
	request->part = take(&reader, 0, request->nparts - 1);
	return ends_well(&reader);
}

static uint64_t
little_endian(uint64_t word)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	return __builtin_bswap64(word);
#else
	return word;
#endif
}

static void
start_piece(Message *pack, MessageKind kind, uint64_t codec, KeyGrid grid)
{
	size_t padding = -pack->size % PIECE_BYTES;

	memset(pack->bytes + pack->size, 0, padding);
	pack->size += padding;
	put(pack, WIRE_VERSION);
	put(pack, kind);
	put(pack, codec);
	put(pack, key_distance(KEY_MIN, grid.base));
	put(pack, grid.shift);
}

size_t
listed_per_piece(KeyGrid grid)
{
	return (PIECE_BYTES - PIECE_OVERHEAD) / grid.width;
}

size_t
append_listed(Message *pack, uint64_t codec, KeyGrid grid, const Key *keys, size_t count)
{
	uint8_t *next;

	count = min_u64(count, listed_per_piece(grid));
	start_piece(pack, MESSAGE_LISTED, codec, grid);
	put(pack, grid.width);
	put(pack, count);
	next = pack->bytes + pack->size;
	for (size_t i = 0; i < count; i++, next += grid.width)
	{
		uint64_t word = little_endian(key_distance(grid.base, keys[i]) >> grid.shift);

		memcpy(next, &word, sizeof(word));
	}
	pack->size += count * grid.width;
	return count;
}

size_t
append_counted(Message *pack, uint64_t codec, KeyGrid grid, const KeyCount *keys, size_t count)
{
	size_t taken = 0;
	size_t end;

	grid.base = keys[0].key;
	start_piece(pack, MESSAGE_COUNTED, codec, grid);
	end = pack->size - pack->size % PIECE_BYTES + PIECE_BYTES;
	for (; taken < count && pack->size + (size_t) 2 * MAX_NUMBER_BYTES <= end; taken++)
	{
		put(pack, keys[taken].count);
		if (taken > 0)
			put(pack, key_distance(keys[taken - 1].key, keys[taken].key) >> grid.shift);
	}
	return taken;
}

static void
take_listed(Reader *reader, KeyGrid grid, Piece *piece)
{
	uint8_t bytes[PIECE_BYTES + sizeof(uint64_t)] = {0};
	uint64_t greatest = 0;
	uint64_t mask;

	grid.width = (unsigned) take(reader, 1, sizeof(Key));
	piece->size = take(reader, 1, PIECE_BYTES);
	reader->ok &= piece->size * grid.width <= reader->rest.size;
	if (!reader->ok)
		return;
	memcpy(bytes, reader->rest.bytes, reader->rest.size);
	mask = UINT64_MAX >> (64 - 8 * grid.width);
	for (size_t i = 0; i < piece->size; i++)
	{
		uint64_t number;

		memcpy(&number, bytes + i * grid.width, sizeof(number));
		number = little_endian(number) & mask;
		greatest = number > greatest ? number : greatest;
		piece->keys[i] = (Key) ((uint64_t) grid.base + (number << grid.shift));
	}
	reader->ok = greatest <= key_distance(grid.base, KEY_MAX) >> grid.shift;
	reader->rest.bytes += piece->size * grid.width;
	reader->rest.size -= piece->size * grid.width;
}

/* Each key but the first takes two bytes or more, so the piece has room for all. */
static void
take_counted(Reader *reader, KeyGrid grid, Piece *piece)
{
	Key key = grid.base;

	piece->counted[0] = (KeyCount){key, take(reader, 1, WIRE_MAX_COUNT)};
	for (piece->size = 1; reader->ok && reader->rest.size > 0 && reader->rest.bytes[0] != 0;)
	{
		uint64_t count = take(reader, 1, WIRE_MAX_COUNT);
		uint64_t steps = take(reader, 1, key_distance(key, KEY_MAX) >> grid.shift);

		key = (Key) ((uint64_t) key + (steps << grid.shift));
		piece->counted[piece->size++] = (KeyCount){key, count};
	}
}

bool
read_piece(Message message, Piece *piece)
{
	Reader reader = open_message(message);
	KeyGrid grid = {0};

	if (message.size > PIECE_BYTES)
		return false;
	piece->kind = (MessageKind) take(&reader, MESSAGE_LISTED, MESSAGE_COUNTED);
	piece->codec = take(&reader, 0, UINT8_MAX);
	grid.base = take_key(&reader, KEY_MIN, false);
	grid.shift = (unsigned) take(&reader, 0, 63);
	(piece->kind == MESSAGE_LISTED ? take_listed : take_counted)(&reader, grid, piece);
	while (reader.ok && reader.rest.size > 0)
		take(&reader, 0, 0);
	return reader.ok;
}
