/*
 * nearest.c
 *	  gpu_knn_regress and gpu_knn_classify.
 *
 * A row is reduced to its distance as it arrives.  When enough have gathered,
 * the k-th distance is selected and those beyond it are dropped, so memory goes
 * with k and with the ties, not with the table.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/datum.h"

#include "functions/coordinates.h"
#include "functions/accumulator.h"
#include "stats/ranking.h"
#include "host/backend_env.h"
#include "host/compat.h"
#include "host/settings.h"
#include "robust/neighbors.h"

#define FIRST_CAPACITY 8

/* With fewer rows than this beyond the k nearest, selecting is not worth it yet. */
#define MIN_SURPLUS 256

enum
{
	ARG_STATE,
	ARG_FEATURES,
	ARG_PAYLOAD,
	ARG_QUERY,
	ARG_K,
	ARG_WEIGHTS
};

typedef struct Nearest
{
	const ValueType *label; /* NULL for regression */
	int64 k;
	bool by_distance;
	double radius; /* no row beyond this is among the k nearest */
	Neighbor *neighbors;
	Size count;
	Size capacity;
	Size label_bytes;
	int dimensions;
	double query[FLEXIBLE_ARRAY_MEMBER];
} Nearest;

static bool
is_word(const text *string, const char *word)
{
	return VARSIZE_ANY_EXHDR(string) == strlen(word) &&
		   memcmp(VARDATA_ANY(string), word, strlen(word)) == 0;
}

static bool
weighs_by_distance(FunctionCallInfo fcinfo)
{
	const text *weights = PG_NARGS() > ARG_WEIGHTS ? PG_GETARG_TEXT_PP(ARG_WEIGHTS) : NULL;

	if (weights == NULL || is_word(weights, "uniform"))
		return false;
	if (!is_word(weights, "distance"))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("weights must be 'uniform' or 'distance', not '%s'",
							   text_to_cstring(weights))));
	return true;
}

static const ValueType *
label_type(FunctionCallInfo fcinfo)
{
	FmgrInfo *site = fcinfo->flinfo;

	if (site->fn_extra == NULL)
		site->fn_extra = default_value_type(get_fn_expr_argtype(site, ARG_PAYLOAD),
											PG_GET_COLLATION(), site->fn_mcxt)
							 ->boxed;
	return site->fn_extra;
}

static Nearest *
start_nearest(FunctionCallInfo fcinfo, MemoryContext context, Coordinates query, bool classifies)
{
	Nearest *nearest =
		MemoryContextAllocZero(context, sizeof(Nearest) + query.size * sizeof(double));

	check_finite(query.values, query.size, "query");
	nearest->k = PG_GETARG_INT64(ARG_K);
	if (nearest->k < 1)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("k must be at least 1")));
	nearest->label = classifies ? label_type(fcinfo) : NULL;
	nearest->by_distance = weighs_by_distance(fcinfo);
	nearest->radius = INFINITY;
	nearest->capacity = FIRST_CAPACITY;
	nearest->neighbors = MemoryContextAlloc(context, FIRST_CAPACITY * sizeof(Neighbor));
	nearest->dimensions = query.size;
	memcpy(nearest->query, query.values, query.size * sizeof(double));
	return nearest;
}

static bool
owns_labels(const Nearest *nearest)
{
	return nearest->label != NULL && !nearest->label->by_value;
}

/* Selects the k-th distance, or the last if there are fewer, and drops the rows beyond it. */
static void
prune(Nearest *nearest)
{
	Key *keys = ENV_ARRAY(backend_env(), Key, nearest->count);
	uint64 rank = Min((uint64) nearest->k, nearest->count);
	ArrayReader array;
	Size kept = 0;
	Key radius;

	for (Size i = 0; i < nearest->count; i++)
		keys[i] = key_from_double(nearest->neighbors[i].distance);
	select_from_reader(array_reader_init(&array, keys, nearest->count, KEY_FLOAT64), 0, &rank, 1,
					   &radius);
	pfree(keys);

	for (const Neighbor *neighbor = nearest->neighbors;
		 neighbor < nearest->neighbors + nearest->count; neighbor++)
	{
		if (neighbor->distance <= key_to_double(radius))
			nearest->neighbors[kept++] = *neighbor;
		else if (owns_labels(nearest))
		{
			nearest->label_bytes -= GetMemoryChunkSpace(DatumGetPointer((Datum) neighbor->payload));
			pfree(DatumGetPointer((Datum) neighbor->payload));
		}
	}
	nearest->count = kept;
	if (rank == (uint64) nearest->k)
		nearest->radius = key_to_double(radius);
}

static void
make_room(Nearest *nearest)
{
	if (nearest->count > MIN_SURPLUS && nearest->count - MIN_SURPLUS > (uint64) nearest->k)
		prune(nearest);
	if (nearest->count <= nearest->capacity / 2)
		return;
	if (2 * nearest->capacity * (sizeof(Neighbor) + sizeof(Key)) + 2 * nearest->label_bytes >
		work_mem_bytes())
		ereport(ERROR, (errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
						errmsg("the nearest rows and their ties do not fit in cpselect.work_mem"),
						errhint("Raise cpselect.work_mem, or lower k.")));
	nearest->neighbors =
		repalloc_huge(nearest->neighbors, 2 * nearest->capacity * sizeof(Neighbor));
	nearest->capacity *= 2;
}

static void
keep_row(Nearest *nearest, MemoryContext context, double distance, Datum payload)
{
	if (nearest->count == nearest->capacity)
		make_room(nearest);
	if (owns_labels(nearest))
	{
		payload = keep_value(payload, nearest->label->length, context);
		nearest->label_bytes += GetMemoryChunkSpace(DatumGetPointer(payload));
	}
	nearest->neighbors[nearest->count++] = (Neighbor){
		distance, 0,
		nearest->label != NULL ? (Key) payload : key_from_double(DatumGetFloat8(payload))};
}

static Nearest *
add_neighbor(FunctionCallInfo fcinfo, bool classifies)
{
	MemoryContext context = aggregate_context(fcinfo);
	Nearest *nearest = PG_ARGISNULL(ARG_STATE) ? NULL : (Nearest *) PG_GETARG_POINTER(ARG_STATE);
	double target = PG_GETARG_FLOAT8(ARG_PAYLOAD);
	Coordinates query;
	Coordinates features;
	double distance;

	for (int i = ARG_FEATURES; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i))
			return nearest;
	query = read_coordinates(PG_GETARG_DATUM(ARG_QUERY), 0, "query");
	features = read_coordinates(PG_GETARG_DATUM(ARG_FEATURES), query.size, "features");
	if (query.values == NULL || features.values == NULL)
		return nearest;
	if (nearest == NULL)
		nearest = start_nearest(fcinfo, context, query, classifies);
	if (query.size != nearest->dimensions ||
		memcmp(query.values, nearest->query, query.size * sizeof(double)) != 0 ||
		PG_GETARG_INT64(ARG_K) != nearest->k || weighs_by_distance(fcinfo) != nearest->by_distance)
		report_change_in_group("query, k or weights");

	distance = euclidean_distance(features.values, query.values, query.size);
	if (!isfinite(distance))
	{
		check_finite(features.values, features.size, "features");
		ereport(ERROR, (errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
						errmsg("a distance is out of range for type double precision")));
	}
	check_finite(&target, classifies ? 0 : 1, "target");
	if (distance <= nearest->radius)
		keep_row(nearest, context, distance, PG_GETARG_DATUM(ARG_PAYLOAD));
	return nearest;
}

static Datum
state_or_null(FunctionCallInfo fcinfo, Nearest *nearest)
{
	fcinfo->isnull = nearest == NULL;
	PG_RETURN_POINTER(nearest);
}

PG_FUNCTION_INFO_V1(cpselect_knn_add_target);
Datum
cpselect_knn_add_target(PG_FUNCTION_ARGS)
{
	return state_or_null(fcinfo, add_neighbor(fcinfo, false));
}

PG_FUNCTION_INFO_V1(cpselect_knn_add_label);
Datum
cpselect_knn_add_label(PG_FUNCTION_ARGS)
{
	return state_or_null(fcinfo, add_neighbor(fcinfo, true));
}

static int
compare_neighbors(const void *left, const void *right, void *label)
{
	const Neighbor *a = left;
	const Neighbor *b = right;
	int order = label != NULL ? compare_values(label, (Datum) a->payload, (Datum) b->payload)
							  : (a->payload > b->payload) - (a->payload < b->payload);

	return order != 0 ? order : (a->distance > b->distance) - (a->distance < b->distance);
}

static bool
same_label(Key a, Key b, const void *label)
{
	return compare_values(label, (Datum) a, (Datum) b) == 0;
}

PG_FUNCTION_INFO_V1(cpselect_knn_final);
Datum
cpselect_knn_final(PG_FUNCTION_ARGS)
{
	Nearest *nearest = (Nearest *) PG_GETARG_POINTER(ARG_STATE);

	aggregate_context(fcinfo);
	if (PG_ARGISNULL(ARG_STATE))
		PG_RETURN_NULL();
	prune(nearest);
	qsort_interruptible(nearest->neighbors, nearest->count, sizeof(Neighbor), compare_neighbors,
						(void *) nearest->label);
	weigh_neighbors(nearest->neighbors, nearest->count, nearest->k, nearest->by_distance);
	if (nearest->label == NULL)
		PG_RETURN_FLOAT8(mean_target(nearest->neighbors, nearest->count));
	return datumCopy(
		(Datum) winning_label(nearest->neighbors, nearest->count, same_label, nearest->label),
		nearest->label->by_value, nearest->label->length);
}
