/*
 * test_gpu_residents.c
 *	  Segments that stay on the device: what is sent, what goes, and that no key is stale.
 *
 * Usage: test_gpu_residents MODULE.
 */
#include <setjmp.h>
#include <stdlib.h>

#include "check.h"
#include "gpu/resident_source.h"
#include "gpu/stream.h"
#include "gpu_harness.h"
#include "properties.h"

#define MAX_SEGMENTS 12

/* Under the smallest pinned cap, a slab has 64 kB.  This device cap leaves room for four. */
#define FOUR_SLABS (MIN_DEVICE_BYTES + (size_t) 256 * 1024)
#define SLAB_KEYS 8192

/* The keys of changed blocks. */
static const Key own_keys[] = {-3, 0, 0, 5, 70000};

typedef struct Column
{
	KeySegments base;
	ArrayReader array;
	KeySegment segments[MAX_SEGMENTS];
	KeySpans spans[MAX_SEGMENTS];
	Key *keys[MAX_SEGMENTS];
	size_t reads;
	size_t locates;
	size_t gone;	   /* if not 0, the read, from 1, that fails half way */
	jmp_buf *canceled; /* if set, that read jumps out instead */
} Column;

typedef struct Query
{
	Key *keys;
	Placement placement;
	ResidentSource source;
} Query;

static SelectEnv env;
static GpuSession session;
static PtxPanel *panel;

static bool
visit_stored(KeySegments *base, size_t segment, KeyVisitor visit, void *state)
{
	Column *column = (Column *) base;
	size_t half = column->spans[segment].stored / 2;

	visit(state, column->keys[segment], half);
	if (++column->reads == column->gone)
	{
		if (column->canceled != NULL)
			longjmp(*column->canceled, 1);
		return false;
	}
	visit(state, column->keys[segment] + half, column->spans[segment].stored - half);
	return true;
}

static bool
locate(KeySegments *base, size_t segment, KeySpans *spans)
{
	((Column *) base)->locates++;
	*spans = ((Column *) base)->spans[segment];
	return true;
}

static void
visit_used(KeySegments *base, size_t segment, KeyVisitor visit, void *state)
{
	const Column *column = (Column *) base;
	const KeySpans *spans = &column->spans[segment];

	for (size_t i = 0; i < spans->count; i++)
		visit(state, column->keys[segment] + spans->spans[i].first, spans->spans[i].count);
}

static void
append(void *end, const Key *keys, size_t count)
{
	memcpy(*(Key **) end, keys, count * sizeof(Key));
	*(Key **) end += count;
}

/* The segments' keys, and then the reader's own.  The caller frees them. */
static Key *
all_keys(Column *column)
{
	Key *keys = malloc(column->array.reader.count * sizeof(Key));
	Key *end = keys;

	for (size_t i = 0; i < column->base.nsegments; i++)
		visit_used(&column->base, i, append, (void *) &end);
	append((void *) &end, own_keys, reader_own_count(&column->array.reader));
	return keys;
}

static void
pick(KeySegments *base, Key *positions, size_t count)
{
	Key *keys = all_keys((Column *) base);

	for (size_t i = 0; i < count; i++)
		positions[i] = keys[positions[i]];
	free(keys);
}

static bool
next_own(KeyReader *reader, KeyRun *run)
{
	*run = (KeyRun){own_keys, reader_own_count(reader), false};
	return true;
}

/* Of a segment's keys, so many spans count, `stride` apart. */
static void
use_spans(Column *column, size_t i, uint32_t nspans, uint32_t first, uint32_t count,
		  uint32_t stride)
{
	uint64_t change = (uint64_t) nspans * count - column->segments[i].count;

	column->spans[i].count = nspans;
	for (uint32_t j = 0; j < nspans; j++)
	{
		column->spans[i].spans[j].first = first + j * stride;
		column->spans[i].spans[j].count = count;
	}
	column->segments[i].count += change;
	column->base.count += change;
	column->array.reader.count += change;
}

/* Gives a place a new segment, with other keys. */
static void
replace_segment(Column *column, size_t i, uint32_t count)
{
	static uint64_t identity;

	free(column->keys[i]);
	column->segments[i].version.identity = ++identity;
	column->keys[i] =
		shape_keys(shape_named("normal"), identity, column->array.reader.format, count);
	column->spans[i].stored = count;
	use_spans(column, i, 1, 0, count, 0);
}

static void
make_column(Column *column, KeyFormat format, size_t nsegments, uint32_t count)
{
	static uint32_t index;

	*column = (Column){
		.base = {0, nsegments, column->segments, visit_used, pick, locate, visit_stored, NULL}};
	array_reader_init(&column->array, own_keys, 0, format)->segments = &column->base;
	column->array.reader.next = next_own;
	index++;
	for (uint32_t i = 0; i < nsegments; i++)
	{
		column->segments[i].place = (SegmentPlace){index, i, 1};
		replace_segment(column, i, count);
	}
}

static void
free_column(Column *column)
{
	for (size_t i = 0; i < MAX_SEGMENTS; i++)
		free(column->keys[i]);
}

/* Starts with nothing on the device. */
static void
set_caps(size_t pinned, size_t device)
{
	session.device_cap = MIN_DEVICE_BYTES;
	session.pinned_cap = pinned;
	REQUIRE(&session, session_prepare(&session, &env));
	session.device_cap = device;
}

static void
place(Column *column, Admission admission, Placement *placement)
{
	KeyReader *reader = &column->array.reader;

	note_segments(&session, reader, admission);
	REQUIRE(&session, session_prepare(&session, &env) &&
						  load_segments(&session, &env, reader, admission, placement));
	CHECK(panel == NULL || (size_t) panel->device_bytes <= session.device_cap, "over the cap");
}

/* Only the counts of what it returns may be used. */
static Placement
load(Column *column, Admission admission)
{
	Placement placement;

	place(column, admission, &placement);
	placement_release(&env, &placement);
	return placement;
}

static Source *
open_query(Query *query, Column *column)
{
	KeyReader *reader = &column->array.reader;

	query->keys = all_keys(column);
	place(column, ADMIT_ALL, &query->placement);
	REQUIRE(&session, resident_source_init(&query->source, &env, &session, reader,
										   &query->placement, cpu_source_budget(reader->count)));
	return &query->source.source;
}

static void
close_query(Query *query)
{
	gpu_source_done(&query->source.gpu);
	resident_source_release(&query->source);
	placement_release(&env, &query->placement);
	free(query->keys);
}

static SelectStats
check_ranks(Column *column, size_t nranks)
{
	Query query;
	Source *source = open_query(&query, column);
	Key *sorted = sorted_copy(query.keys, source->count);
	SelectStats stats = check_selection(&env, source, sorted, nranks, "residents");

	free(sorted);
	close_query(&query);
	return stats;
}

/* Keeps every key and compares them all, so one that is stale or misplaced shows. */
static void
check_every_key(Column *column)
{
	Query query;
	Source *source = open_query(&query, column);
	uint64_t count = 0;
	Pass pass = {0, &(Key){0}, &(uint8_t){INTERVAL_KEEP}, 1, source->count, &count, &(double){0},
				 0};
	Key *expected = sorted_copy(query.keys, source->count);
	Key *found;

	REQUIRE(&session, source->count <= source->capacity && source->pass(source, &pass) &&
						  source->fetch(source, query.keys));
	found = sorted_copy(query.keys, source->count);
	CHECK(count == source->count && memcmp(found, expected, count * sizeof(Key)) == 0,
		  "the device has other keys");
	free(found);
	free(expected);
	close_query(&query);
}

static void
test_a_repeated_median(KeyFormat format, size_t pinned_cap, uint32_t count)
{
	uint64_t bytes = 5 * (uint64_t) count * key_width(format);
	uint64_t sent;
	PtxPanel before = {0};
	Column column;

	set_caps(pinned_cap, 1 << 30);
	make_column(&column, format, 5, count);
	sent = session.sent_bytes;
	CHECK(load(&column, ADMIT_ALL).loaded == 5 * (uint64_t) count, "not all were loaded");
	CHECK(session.sent_bytes - sent == bytes, "%zu bytes sent",
		  (size_t) (session.sent_bytes - sent));

	sent = session.sent_bytes;
	before = panel != NULL ? *panel : before;
	check_ranks(&column, 1);
	CHECK(column.reads == 5 && column.locates == 5, "a segment was read again");
	CHECK(50 * (session.sent_bytes - sent) <= bytes, "the keys went again");
	if (panel != NULL)
	{
		CHECK(panel->uploaded_bytes - before.uploaded_bytes ==
				  (int64_t) (session.sent_bytes - sent),
			  "an upload was not counted");
		CHECK(panel->waits - before.waits <= 3, "%d waits", (int) (panel->waits - before.waits));
	}
	free_column(&column);
}

/* Spans start at every offset from a vector, and cross from one slab to the next. */
static void
test_spans_and_the_hosts_share(KeyFormat format)
{
	Random random = {11};
	Column column;
	Query query;

	set_caps(MIN_PINNED_BYTES, 64 << 20);
	make_column(&column, format, 4, 5003);
	replace_segment(&column, 0, 1);
	replace_segment(&column, 1, 17001);
	load(&column, ADMIT_ALL);
	use_spans(&column, 1, 5, 0, 3390, 3401);
	use_spans(&column, 2, 40, 0, 50, 100);
	use_spans(&column, 3, 1, 3, 4500, 0);
	column.array.reader.count += LENGTH(own_keys);
	CHECK(load(&column, ADMIT_ALL).found == 1 + 5 * 3390 + 4500, "short spans belong to the host");
	check_every_key(&column);
	check_ranks(&column, 3);
	open_query(&query, &column);
	for (size_t max_cuts = 4; max_cuts < 100; max_cuts *= 10)
		check_random_pass(&query.source.source, query.keys, max_cuts, &random);
	close_query(&query);
	free_column(&column);
}

static void
test_a_new_version_takes_the_place(void)
{
	Column column;

	set_caps(MIN_PINNED_BYTES, 64 << 20);
	make_column(&column, KEY_INT64, 6, 1300);
	load(&column, ADMIT_ALL);

	/* They grow and shrink, so their pages come to lie apart. */
	for (uint32_t round = 0; round < 30; round++)
	{
		replace_segment(&column, round * 5 % 6, 500 + round * 611 % 2000);
		load(&column, ADMIT_ALL);
	}
	CHECK(column.reads == 36 && session.slab_bytes <= 2 * sizeof(Key) * SLAB_KEYS,
		  "%zu reads, and %zu bytes of slabs", column.reads, session.slab_bytes);
	check_every_key(&column);

	/* A copy of the index may count on from the same identity. */
	column.segments[2].version.file++;
	column.keys[2][7]++;
	CHECK(load(&column, ADMIT_ALL).loaded == column.spans[2].stored, "the file does not count");
	check_every_key(&column);
	free_column(&column);
}

static void
test_the_least_recently_used_go(void)
{
	Column columns[3];

	set_caps(MIN_PINNED_BYTES, FOUR_SLABS);
	for (size_t i = 0; i < 3; i++)
		make_column(&columns[i], KEY_FLOAT64, 4, SLAB_KEYS / 2);
	load(&columns[0], ADMIT_ALL);
	load(&columns[1], ADMIT_ALL);
	load(&columns[0], ADMIT_ALL);
	CHECK(load(&columns[2], ADMIT_ALL).loaded == 2 * SLAB_KEYS, "no room was made");
	CHECK(load(&columns[0], ADMIT_ALL).found == 2 * SLAB_KEYS, "the wrong column went");

	/* A lower cap takes only what it must. */
	session.device_cap -= 2 * sizeof(Key) * SLAB_KEYS;
	CHECK(load(&columns[0], ADMIT_ALL).found == 2 * SLAB_KEYS, "the wrong column went");
	check_ranks(&columns[0], 1);
	for (size_t i = 0; i < 3; i++)
		free_column(&columns[i]);
}

static void
test_a_column_that_does_not_fit(void)
{
	Column column;

	set_caps(MIN_PINNED_BYTES, FOUR_SLABS);
	make_column(&column, KEY_FLOAT64, 10, 5000);
	CHECK(load(&column, ADMIT_ALL).loaded == 30000, "six segments fit");
	CHECK(load(&column, ADMIT_ALL).found == 30000 && column.reads == 6, "it pushed itself out");

	/* A sample that slighted the host's keys, or took the device's for them, would miss. */
	for (size_t i = 0; i < 20000; i++)
		column.keys[6 + i / 5000][i % 5000] = key_from_double(100 + (double) i);
	CHECK(check_ranks(&column, 1).passes == 1, "the sample misled");
	env.max_sample = 0;
	check_ranks(&column, 1);
	env.max_sample = DEFAULT_MAX_SAMPLE;
	free_column(&column);
}

static void
test_only_what_is_repeated_is_sent(void)
{
	Column first;
	Column second;

	set_caps(MIN_PINNED_BYTES, FOUR_SLABS);
	make_column(&first, KEY_FLOAT64, 4, SLAB_KEYS);
	make_column(&second, KEY_FLOAT64, 4, SLAB_KEYS);
	CHECK(note_segments(&session, &first.array.reader, ADMIT_REPEATED) == 0,
		  "it was not seen before");
	CHECK(load(&second, ADMIT_REPEATED).loaded == 0, "it was not seen before");
	for (int round = 0; round < 3; round++)
	{
		load(&first, ADMIT_REPEATED);
		load(&second, ADMIT_REPEATED);
	}
	CHECK(first.reads == 4 && second.reads == 0, "they pushed each other out");
	CHECK(load(&second, ADMIT_REPEATED).loaded == 4 * SLAB_KEYS, "one that is not used stayed");
	free_column(&second);
	free_column(&first);
}

static void
test_a_read_that_does_not_end(void)
{
	static Placement placement;
	static Column column;
	jmp_buf canceled;

	set_caps(MIN_PINNED_BYTES, 64 << 20);
	make_column(&column, KEY_FLOAT32, 4, 1500);
	column.gone = 2;
	CHECK(load(&column, ADMIT_ALL).loaded == 4500, "half a segment was kept");
	column.gone = column.reads + 1;
	check_every_key(&column);

	replace_segment(&column, 0, 1500);
	column.gone = column.reads + 2;
	column.canceled = &canceled;
	if (setjmp(canceled) == 0)
		place(&column, ADMIT_ALL, &placement);
	placement_release(&env, &placement);
	CHECK(load(&column, ADMIT_ALL).loaded == 1500, "the canceled segment was not read again");
	check_every_key(&column);
	free_column(&column);
}

static void
test_other_work_takes_the_room(void)
{
	Key *keys = shape_keys(shape_named("normal"), 1, KEY_INT64, 2 * SLAB_KEYS);
	Column column;
	GpuSource gpu;
	void *rows;

	set_caps(MIN_PINNED_BYTES, FOUR_SLABS);
	make_column(&column, KEY_INT64, 4, SLAB_KEYS);
	load(&column, ADMIT_ALL);
	REQUIRE(&session, send_as_a_scan_would(&session, &env, 1, keys, 2 * SLAB_KEYS));
	CHECK(load(&column, ADMIT_ALL).found == 2 * SLAB_KEYS &&
			  stream_count(&session, 1) == 2 * SLAB_KEYS,
		  "a stream takes what it needs, and keeps it");
	stream_end(&session, 1);
	CHECK(load(&column, ADMIT_ALL).loaded == 2 * SLAB_KEYS, "its slabs were not used again");
	REQUIRE(&session,
			gpu_source_init_resident(&gpu, &env, &session, 1, KEY_INT64, MIN_DEVICE_BYTES, &rows));
	gpu_source_done(&gpu);
	CHECK(load(&column, ADMIT_ALL).found == 0, "residents stayed in an arena's room");
	free_column(&column);
	free(keys);
}

/* The cap is far above what the device has. */
static void
test_a_small_device(void)
{
	Placement placement;
	Column column;
	GpuSource gpu;
	void *rows;

	set_caps(MIN_PINNED_BYTES, 1 << 30);
	REQUIRE(&session, session_trim_arenas(&session, 0, NULL));
	panel->memory = 4 << 20;
	make_column(&column, KEY_INT64, 12, 3 * SLAB_KEYS);
	placement = load(&column, ADMIT_ALL);
	CHECK(placement.loaded == 24 * SLAB_KEYS, "%zu keys loaded", (size_t) placement.loaded);
	REQUIRE(&session, gpu_source_init_resident(&gpu, &env, &session, 1, KEY_INT64, 3 << 20, &rows));
	gpu_source_done(&gpu);
	panel->memory = 0;
	free_column(&column);
}

/* The server's tests fail each call in turn, and also for good. */
static void
test_a_fault_leaves_nothing(void)
{
	Placement placement;
	Column column;

	set_caps(MIN_PINNED_BYTES, 64 << 20);
	make_column(&column, KEY_INT64, 3, 5000);
	REQUIRE(&session, session_prepare(&session, &env));
	note_segments(&session, &column.array.reader, ADMIT_ALL);
	panel->failure = 2;
	panel->failing_call = panel->calls + 12;
	CHECK(!load_segments(&session, &env, &column.array.reader, ADMIT_ALL, &placement) &&
			  column.reads > 0,
		  "no fault");
	placement_release(&env, &placement);
	session_recover(&session, &env);
	CHECK(panel->device_bytes == 0 && load(&column, ADMIT_ALL).loaded == 15000, "keys stayed");
	check_every_key(&column);
	free_column(&column);
}

int
main(int argc, char **argv)
{
	env = malloc_env();
	session = load_session(argv[argc - 1], &panel);
	test_a_repeated_median(KEY_FLOAT64, MIN_PINNED_BYTES, 9001);
	test_a_repeated_median(KEY_INT32, 64 << 20, panel != NULL ? 5003 : 3000001);
	test_spans_and_the_hosts_share(KEY_FLOAT64);
	test_spans_and_the_hosts_share(KEY_FLOAT32);
	test_a_new_version_takes_the_place();
	test_the_least_recently_used_go();
	test_a_column_that_does_not_fit();
	test_only_what_is_repeated_is_sent();
	test_a_read_that_does_not_end();
	test_other_work_takes_the_room();
	if (panel != NULL)
	{
		test_a_small_device();
		test_a_fault_leaves_nothing();
	}
	return check_summary("gpu residents");
}
