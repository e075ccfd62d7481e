/*
 * status.c
 *	  cpselect_devices() and cpselect_last_run().
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/tuplestore.h"

#include "stats/last_run.h"
#include "gpu/choice.h"
#include "host/backend_env.h"

static Datum
text_or_null(const char *string, bool *isnull)
{
	*isnull = string == NULL;
	return string != NULL ? CStringGetTextDatum(string) : (Datum) 0;
}

static void
add_device(ReturnSetInfo *result, const char *device, const char *name, uint64 memory,
		   const char *reason)
{
	bool nulls[5] = {[2] = memory == 0};
	Datum values[5];

	values[0] = CStringGetTextDatum(device);
	values[1] = text_or_null(name, &nulls[1]);
	values[2] = Int64GetDatum((int64) memory);
	values[3] = BoolGetDatum(reason == NULL);
	values[4] = text_or_null(reason, &nulls[4]);
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

PG_FUNCTION_INFO_V1(cpselect_devices);
Datum
cpselect_devices(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	const char *reason;
	int count;

	InitMaterializedSRF(fcinfo, 0);
	add_device(result, "cpu", backend_env()->kernels->name, 0, NULL);
	reason = gpu_count_devices(&count);
	if (reason != NULL)
		add_device(result, "gpu", NULL, 0, reason);
	for (int i = 0; i < count; i++)
	{
		GpuDescription gpu = {0};

		reason = gpu_describe(i, &gpu);
		add_device(result, psprintf("gpu%d", i), gpu.memory > 0 ? gpu.name : NULL, gpu.memory,
				   reason);
	}
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(cpselect_last_run);
Datum
cpselect_last_run(PG_FUNCTION_ARGS)
{
	const Run *run = last_run();
	TupleDesc columns;
	bool nulls[7] = {0};
	Datum values[7];

	if (run == NULL)
		PG_RETURN_NULL();
	if (get_call_result_type(fcinfo, NULL, &columns) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	values[0] = CStringGetTextDatum(run_device_names(run->devices));
	values[1] = CStringGetTextDatum(run->method);
	values[2] = Int64GetDatum((int64) run->rows);
	values[3] = Int64GetDatum((int64) run->passes);
	values[4] = Int64GetDatum((int64) run->survivors);
	values[5] = Int64GetDatum((int64) run->spilled_bytes);
	values[6] = text_or_null(run->fallback_reason, &nulls[6]);
	PG_RETURN_DATUM(HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values, nulls)));
}
