/*
 * regression.c
 *	  gpu_regr_lms and gpu_regr_lts.
 *
 * Rows wait in a list, which may spill while other groups fill.  A record is the
 * row's number, its predictors and its response.  A group is fitted in memory.
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "catalog/pg_type_d.h"
#include "funcapi.h"
#include "utils/array.h"
#include "utils/memutils.h"
#include "utils/lsyscache.h"

#include "functions/coordinates.h"
#include "functions/accumulator.h"
#include "stats/last_run.h"
#include "stats/result_row.h"
#include "gpu/choice.h"
#include "gpu/gpu_rows.h"
#include "host/backend_env.h"
#include "host/settings.h"
#include "robust/standardize.h"

/* A fit reads whole rows many times, so each counts as so many values toward gpu_min_rows. */
#define VALUES_PER_ROW 100

typedef struct Regression
{
	KeyList rows;
	uint64 count;
	int npredictors;
	double coverage; /* 0 for the default */
} Regression;

/* The table, a residual and a key for each row, and one more word for selecting. */
static Size
fit_bytes(const Regression *regression)
{
	return regression->count * (regression->npredictors + 4) * sizeof(double);
}

static Regression *
start_regression(MemoryContext context, int npredictors, double coverage)
{
	Regression *regression;

	if (npredictors > MAX_PREDICTORS)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("a robust fit takes at most %d predictors, not %d", MAX_PREDICTORS,
							   npredictors)));
	regression = MemoryContextAlloc(context, sizeof(Regression));
	*regression = (Regression){.npredictors = npredictors, .coverage = coverage};
	return regression;
}

static double
read_coverage(FunctionCallInfo fcinfo, const Regression *regression)
{
	double coverage = PG_NARGS() > 3 && !PG_ARGISNULL(3) ? PG_GETARG_FLOAT8(3) : 0;

	if (PG_NARGS() > 3 && !PG_ARGISNULL(3) && !(coverage >= 0.5 && coverage <= 1))
		ereport(ERROR, (errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
						errmsg("coverage %g is not between 0.5 and 1", coverage)));
	if (regression != NULL && coverage != regression->coverage)
		report_change_in_group("coverage");
	return coverage;
}

static Datum
add_observation(FunctionCallInfo fcinfo, bool x_is_array)
{
	MemoryContext context = aggregate_context(fcinfo);
	Regression *regression = PG_ARGISNULL(0) ? NULL : (Regression *) PG_GETARG_POINTER(0);
	double y = PG_GETARG_FLOAT8(1);
	double lone_x = PG_GETARG_FLOAT8(2);
	Coordinates x = {&lone_x, 1};
	double coverage;
	Key *record;

	fcinfo->isnull = regression == NULL;
	if (PG_ARGISNULL(1) || PG_ARGISNULL(2))
		PG_RETURN_POINTER(regression);
	if (x_is_array)
		x = read_coordinates(PG_GETARG_DATUM(2), regression != NULL ? regression->npredictors : 0,
							 "x");
	if (x.values == NULL)
		PG_RETURN_POINTER(regression);
	check_finite(&y, 1, "y");
	check_finite(x.values, x.size, "x");
	coverage = read_coverage(fcinfo, regression);
	if (regression == NULL)
		regression = start_regression(context, x.size, coverage);

	record = key_list_add_record(&regression->rows, context, x.size + 2);
	record[0] = (Key) regression->count++;
	memcpy(record + 1, x.values, x.size * sizeof(double));
	memcpy(record + 1 + x.size, &y, sizeof(double));
	if (fit_bytes(regression) > work_mem_bytes())
		ereport(ERROR, (errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
						errmsg("too many rows for a robust fit within cpselect.work_mem"),
						errdetail("Each row needs %d bytes.",
								  (int) (fit_bytes(regression) / regression->count)),
						errhint("Raise cpselect.work_mem, or fit a sample.")));
	fcinfo->isnull = false;
	PG_RETURN_POINTER(regression);
}

PG_FUNCTION_INFO_V1(cpselect_regr_add);
Datum
cpselect_regr_add(PG_FUNCTION_ARGS)
{
	return add_observation(fcinfo, false);
}

PG_FUNCTION_INFO_V1(cpselect_regr_add_array);
Datum
cpselect_regr_add_array(PG_FUNCTION_ARGS)
{
	return add_observation(fcinfo, true);
}

static Table
load_table(Regression *regression)
{
	Table table = table_create(backend_env(), regression->count, regression->npredictors);
	ListReader list_reader;
	KeyReader *reader = list_reader_open(&list_reader, &regression->rows, KEY_INT64);
	KeyRun run;

	while (reader->next(reader, &run))
		for (const Key *record = run.keys; record < run.keys + run.count;
			 record += table.npredictors + 2)
			for (Size j = 0; j <= table.npredictors; j++)
				memcpy(table_column(&table, j) + record[0], record + 1 + j, sizeof(double));
	list_reader_close(&list_reader);
	return table;
}

static uint64
covered_rows(const Regression *regression, Estimator estimator)
{
	uint64 count = regression->count;
	uint64 parameters = regression->npredictors + 1;

	if (estimator == ESTIMATOR_LMS)
		return (count + 1) / 2;
	if (regression->coverage == 0)
		return (count + parameters + 1) / 2;

	/* The small allowance keeps 0.57 of 100 rows from being 56. */
	return Max((uint64) (regression->coverage * (double) count + 1e-6), parameters + 1);
}

static Solution
solve(const Search *search, uint64 spilled_bytes)
{
	Run run = {.devices = RAN_ON_GPU, .rows = search->table->count, .spilled_bytes = spilled_bytes};
	GpuSession *session = choose_gpu(run.rows * VALUES_PER_ROW, &run.fallback_reason);
	Finalists finalists; /* its memory goes with the fit's context */
	Solution solution;
	DeviceRows device;
	CpuRows cpu;

	find_finalists(search, &finalists);
	if (session != NULL && device_rows_init(&device, search->env, session, search->table) &&
		refine_finalists(search, &device.rows, &finalists, &solution))
	{
		gpu_source_done(&device.keys);
		record_selection(run, &device.rows.stats);
		return solution;
	}
	if (session != NULL)
		run.fallback_reason = gpu_failed();
	run.devices = RAN_ON_CPU;
	refine_finalists(search, cpu_rows_init(&cpu, search->env, search->table), &finalists,
					 &solution);
	record_selection(run, &cpu.rows.stats);
	return solution;
}

static Solution
fit(Regression *regression, Estimator estimator)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect fit", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Standardization how;
	Solution solution;
	Table table;

	key_lists_reserve(context, fit_bytes(regression));
	table = load_table(regression);
	standardize(backend_env(), &table, &how);
	solution =
		solve(&(Search){backend_env(), &table, estimator, covered_rows(regression, estimator)},
			  key_list_spilled(&regression->rows) * sizeof(Key));
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return restore_units(&how, &solution);
}

static Datum
finish_regression(FunctionCallInfo fcinfo, Estimator estimator)
{
	static const Oid types[] = {FLOAT8OID, FLOAT8ARRAYOID, FLOAT8OID, FLOAT8OID, INT8OID};
	Regression *regression = (Regression *) PG_GETARG_POINTER(0);
	Datum coefficients[MAX_PREDICTORS];
	bool nulls[lengthof(types)] = {0};
	Datum values[lengthof(types)];
	Solution solution;

	/* Any p rows are fitted exactly, so an objective that covers no more says nothing. */
	aggregate_context(fcinfo);
	if (covered_rows(regression, estimator) <= (uint64) regression->npredictors + 1 ||
		covered_rows(regression, estimator) > regression->count)
		PG_RETURN_NULL();
	solution = fit(regression, estimator);
	for (int j = 0; j <= regression->npredictors; j++)
		if (!isfinite(solution.best.fit[j]) || !isfinite(solution.best.objective))
			ereport(ERROR,
					(errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
					 errmsg("the fit or its objective is out of range for type double precision")));

	for (int j = 0; j < regression->npredictors; j++)
		coefficients[j] = Float8GetDatum(solution.best.fit[j + 1]);
	values[0] = Float8GetDatum(solution.best.fit[0]);
	values[1] = PointerGetDatum(construct_array(coefficients, regression->npredictors, FLOAT8OID,
												sizeof(float8), true, TYPALIGN_DOUBLE));
	values[2] = Float8GetDatum(solution.best.objective);
	values[3] = Float8GetDatum(solution.scale);
	values[4] = Int64GetDatum((int64) regression->count);

	return form_result_row(get_func_rettype(fcinfo->flinfo->fn_oid), lengthof(types), types, values,
						   nulls);
}

PG_FUNCTION_INFO_V1(cpselect_regr_lms_final);
Datum
cpselect_regr_lms_final(PG_FUNCTION_ARGS)
{
	return finish_regression(fcinfo, ESTIMATOR_LMS);
}

PG_FUNCTION_INFO_V1(cpselect_regr_lts_final);
Datum
cpselect_regr_lts_final(PG_FUNCTION_ARGS)
{
	return finish_regression(fcinfo, ESTIMATOR_LTS);
}
