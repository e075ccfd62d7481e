/*
 * code_cache.c
 *	  An expression of one column is computed once for each of that column's codes.
 *
 * It is computed in the usual way, for the first row with that code among those that it is
 * asked for.  So it never sees a value that only deleted, hidden or rejected rows have.
 */
#include "postgres.h"

#include "access/transam.h"
#include "nodes/nodeFuncs.h"
#include "pgstat.h"
#include "utils/datum.h"

#include "expr/code_cache.h"

#define MAX_CODES 65536
#define MAX_RESULT_BYTES ((Size) 256 * 1024)
#define MIN_CACHE_BYTES ((Size) 32 * 1024)
#define MAX_BYTES_OF_ALL ((Size) 4 << 20)
#define COST_OF_LOOKUP 2

/* Bits of a code's state */
#define IS_NULL_RESULT 1
#define IS_UNKNOWN_RESULT 2
#define IS_TRUE_RESULT 4

typedef struct CodeCache
{
	uint64 column_identity;
	uint64 identity; /* of the results */
	uint64 rows_seen;
	bool is_used; /* in this epoch */

	MemoryContext parent;
	Arena arena; /* on first need */
	Size reserved;
	Size result_bytes;
	uint32 capacity;
	uint8 *states;
	Vector results; /* by code, and without nulls */
} CodeCache;

void
forget_codes(VectorExpr *expr)
{
	if (expr->cache != NULL)
		expr->cache->column_identity = 0;
}

int
current_cost(const VectorExpr *expr)
{
	return expr->cache != NULL && expr->cache->is_used ? COST_OF_LOOKUP : expr->cost;
}

static void
start_empty(CodeCache *cache, const Vector *vector, uint32 count)
{
	MemoryContext caller = MemoryContextSwitchTo(cache->parent);

	if (cache->arena.context == NULL)
		arena_init(&cache->arena);
	arena_reset(&cache->arena);
	MemoryContextSwitchTo(cache->arena.context);
	cache->capacity = pg_nextpower2_32(count);
	cache->states = memset(palloc(cache->capacity), IS_UNKNOWN_RESULT, cache->capacity);
	cache->results.values = palloc0(cache->capacity * sizeof(Datum));
	if (vector->scales != NULL)
	{
		cache->results.units = palloc0(cache->capacity * sizeof(int128));
		cache->results.scales = palloc0(cache->capacity);
	}
	MemoryContextSwitchTo(caller);
}

/* An evaluator may have hundreds of expressions, and the first that need a cache get one. */
static bool
reserve_memory(Evaluation *evaluation, VectorExpr *expr, uint32 count)
{
	const Vector *vector = expr->vector;
	Size bytes = pg_nextpower2_32(count) *
					 (1 + sizeof(Datum) + (vector->scales != NULL ? sizeof(int128) + 1 : 0)) +
				 (vector->by_value ? MIN_CACHE_BYTES : MAX_RESULT_BYTES);

	if (evaluation->cache_bytes - expr->cache->reserved + bytes > MAX_BYTES_OF_ALL)
		return false;
	evaluation->cache_bytes += bytes - expr->cache->reserved;
	expr->cache->reserved = bytes;
	return true;
}

/* Gives the expression's vector its codes, and settles whether this epoch uses the cache. */
static void
start_epoch(VectorExpr *expr, Evaluation *evaluation, Codes codes, int nrows)
{
	CodeCache *cache = expr->cache;

	cache->is_used = false;
	expr->vector->codes = codes;
	if (codes.count == 0)
		return;
	if (cache->column_identity != codes.identity)
	{
		cache->column_identity = codes.identity;
		cache->identity = new_code_identity();
		cache->rows_seen = cache->result_bytes = cache->capacity = 0;
	}
	expr->vector->codes.identity = cache->identity;

	/* An only parent that has a cache asks for each code once. */
	if (expr->cost <= COST_OF_LOOKUP || (expr->has_caching_parent && expr->done == NULL))
		return;
	cache->rows_seen += nrows;
	cache->is_used =
		codes.count <= MAX_CODES && cache->rows_seen >= codes.count / 4 &&
		cache->result_bytes <= MAX_RESULT_BYTES &&
		(codes.count <= cache->capacity || reserve_memory(evaluation, expr, codes.count));
	if (cache->is_used && codes.count > cache->capacity)
	{
		start_empty(cache, expr->vector, codes.count);
		cache->result_bytes = 0;
	}
}

/* Beyond the limit, a result stays where it is, and the cache is not used after this epoch. */
static void
keep_result(CodeCache *cache, uint32 code, const Vector *vector, Size row)
{
	Datum value = vector->values[row];

	cache->states[code] = vector->nulls[row] ? IS_NULL_RESULT : 0;
	if (vector->nulls[row])
		return;
	if (vector->is_boolean && value)
		cache->states[code] = IS_TRUE_RESULT;
	if (vector->scales != NULL)
		vector_set_decimal(&cache->results, code, vector_decimal(vector, row));
	if (!vector->by_value && (vector->scales == NULL || is_wide(vector, row)))
	{
		cache->result_bytes += datumGetSize(value, false, vector->length);
		if (cache->result_bytes <= MAX_RESULT_BYTES)
			value = arena_copy(&cache->arena, value, vector->length);
	}
	cache->results.values[code] = value;
}

static void
compute_unknown(VectorExpr *expr, Evaluation *evaluation, Rows rows, bool is_first)
{
	CodeCache *cache = expr->cache;
	const uint32 *codes = expr->vector->codes.of_row;
	uint8 *states = cache->states;
	uint16 buffer[BATCH_ROWS];
	Rows firsts = {buffer, 0};

	foreach_row (row, rows)
		if (states[codes[row]] == IS_UNKNOWN_RESULT)
		{
			states[codes[row]] = 0;
			buffer[firsts.count++] = row;
		}
	foreach_row (row, firsts)
		states[codes[row]] = IS_UNKNOWN_RESULT;

	/*
	 * A kernel may compute the rows between its own anew.  For those that have come from the
	 * cache it has no arguments.
	 */
	if (is_first)
		expr->compute(expr, evaluation, firsts);
	for (int i = 0; !is_first && i < firsts.count; i++)
		expr->compute(expr, evaluation, (Rows){buffer + i, 1});
	if (!evaluation->workspace.exhausted)
		foreach_row (row, firsts)
			keep_result(cache, codes[row], expr->vector, row);
}

/* Returns the bits of the rows' states. */
static uint8
copy_values(const CodeCache *cache, const Vector *vector, Rows rows)
{
	const uint32 *codes = vector->codes.of_row;
	const Datum *results = cache->results.values;
	const uint8 *states = cache->states;
	Datum *restrict values = vector->values;
	uint8 bits = 0;

	for_rows_at_once(row, rows, {
		uint32 code = codes[row];

		values[row] = results[code];
		bits |= states[code];
	});
	return bits;
}

static void
compute_by_code(VectorExpr *expr, Evaluation *evaluation, Rows rows, bool is_first)
{
	CodeCache *cache = expr->cache;
	Vector vector;
	uint8 bits;

	if (is_first)
		start_epoch(expr, evaluation, evaluate(expr->column, evaluation, rows)->codes, rows.count);
	if (!cache->is_used)
	{
		expr->compute(expr, evaluation, rows);
		return;
	}
	bits = copy_values(cache, expr->vector, rows);
	if (bits & IS_UNKNOWN_RESULT)
	{
		compute_unknown(expr, evaluation, rows, is_first);
		if (evaluation->workspace.exhausted)
			return;
		bits = copy_values(cache, expr->vector, rows);
	}
	vector = *expr->vector;
	if (vector.scales != NULL)
		foreach_row (row, rows)
			vector_set_decimal(&vector, row,
							   vector_decimal(&cache->results, vector.codes.of_row[row]));
	if (bits & IS_NULL_RESULT)
	{
		const uint8 *states = cache->states;

		expr->vector->any_null = true;
		foreach_row (row, rows)
			vector.nulls[row] = states[vector.codes.of_row[row]] & IS_NULL_RESULT;
	}
}

bool
filter_by_code(VectorExpr *expr, Evaluation *evaluation, uint16 *buffer)
{
	const CodeCache *cache = expr->cache;
	Rows rows = evaluation->live;
	uint16 passed[BATCH_ROWS];
	const uint8 *states;
	Codes codes;
	Size count = 0;
	uint8 bits = 0;

	if (cache == NULL || !cache->is_used)
		return false;
	states = cache->states;
	codes = evaluate(expr->column, evaluation, rows)->codes;
	if (evaluation->workspace.exhausted || codes.count == 0 || codes.count > cache->capacity ||
		codes.identity != cache->column_identity)
		return false;
	for_rows_at_once(row, rows, {
		uint8 state = states[codes.of_row[row]];

		passed[count] = row;
		count += state / IS_TRUE_RESULT;
		bits |= state;
	});
	if (bits & IS_UNKNOWN_RESULT)
		return false;
	evaluation->live = (Rows){memcpy(buffer, passed, count * sizeof(uint16)), (int) count};
	return true;
}

static bool
is_added_function(Oid function, void *context)
{
	return function >= FirstNormalObjectId;
}

static bool
calls_added_function(Node *node, void *context)
{
	return node != NULL && (check_functions_in_node(node, is_added_function, NULL) ||
							expression_tree_walker(node, calls_added_function, context));
}

static VectorExpr *
only_column(const VectorExpr *expr)
{
	VectorExpr *column = NULL;

	for (int i = 0; i < expr->nargs; i++)
	{
		if (expr->args[i]->is_constant)
			continue;
		if (expr->args[i]->column == NULL || (column != NULL && column != expr->args[i]->column))
			return NULL;
		column = expr->args[i]->column;
	}
	return column;
}

void
prepare_code_cache(VectorExpr *expr)
{
	/* track_functions counts a call for each row. */
	if (only_column(expr) == NULL || (pgstat_track_functions != TRACK_FUNC_OFF &&
									  calls_added_function((Node *) expr->expression, NULL)))
		return;
	expr->column = only_column(expr);
	expr->compute_by_code = compute_by_code;
	expr->cache = palloc0(sizeof(CodeCache));
	expr->cache->parent = CurrentMemoryContext;
	for (int i = 0; i < expr->nargs; i++)
		expr->args[i]->has_caching_parent = true;
}
