/*
 * settings.c
 *	  The cpselect.* settings.
 */
#include "postgres.h"

#include <float.h>
#include <limits.h>

#include "utils/guc.h"

#include "host/gpu_limits.h"
#include "host/plan_settings.h"
#include "host/settings.h"

#define KB_PER_MB 1024

Settings cpselect_settings;

static const struct config_enum_entry device_options[] = {{"auto", DEVICE_AUTO, false},
														  {"cpu", DEVICE_CPU, false},
														  {"gpu", DEVICE_GPU, false},
														  {NULL, 0, false}};

static const struct config_enum_entry scan_choice_options[] = {
	{"cost", CHOICE_BY_COST, false},
	{"columns", CHOICE_COLUMNS, false},
	{"alternative", CHOICE_ALTERNATIVE, false},
	{"turns", CHOICE_IN_TURNS, false},
	{NULL, 0, false}};

static void
define_gpu_settings(Settings *settings)
{
	DefineCustomEnumVariable("cpselect.device", "Where selections run.",
							 "\"gpu\" raises an error where \"auto\" would use the CPU.",
							 &settings->device, DEVICE_AUTO, device_options, PGC_USERSET, 0, NULL,
							 NULL, NULL);
	DefineCustomIntVariable(
		"cpselect.gpu_min_rows", "The fewest values for which \"auto\" uses a GPU.",
		"-1 uses it where that should save time.", &settings->gpu_min_rows, GPU_MIN_ROWS_BY_COST,
		GPU_MIN_ROWS_BY_COST, INT_MAX, PGC_USERSET, 0, NULL, NULL, NULL);
	DefineCustomIntVariable("cpselect.pinned_mem", "The most host memory that a connection pins.",
							NULL, &settings->pinned_mem_kb, 64 * KB_PER_MB, MIN_PINNED_BYTES / 1024,
							MAX_KILOBYTES, PGC_SUSET, GUC_UNIT_KB, NULL, NULL, NULL);
	DefineCustomIntVariable("cpselect.gpu_mem",
							"The most device memory that a connection allocates, over all GPUs.",
							NULL, &settings->gpu_mem_kb, 2048 * KB_PER_MB, MIN_DEVICE_BYTES / 1024,
							MAX_KILOBYTES, PGC_SUSET, GUC_UNIT_KB, NULL, NULL, NULL);
	DefineCustomIntVariable(
		"cpselect.max_gpu_backends", "The most connections that hold a CUDA context at once.", NULL,
		&settings->max_gpu_backends, 4, 0, 1024, PGC_SUSET, 0, NULL, NULL, NULL);
	DefineCustomStringVariable("cpselect.cuda_module", "The path of the CUDA module.",
							   "If empty, cpselect_cuda.so beside the extension's library.",
							   &settings->cuda_module, "", PGC_SUSET, GUC_SUPERUSER_ONLY, NULL,
							   NULL, NULL);
}

void
define_settings(void)
{
	Settings *settings = &cpselect_settings;

	define_plan_settings();
	define_gpu_settings(settings);
	DefineCustomIntVariable(
		"cpselect.work_mem", "The memory for values that one process uses over all groups.",
		"The rest spills to temporary files.", &settings->work_mem_kb, 256 * KB_PER_MB, 64,
		MAX_KILOBYTES, PGC_USERSET, GUC_UNIT_KB, NULL, NULL, NULL);
	DefineCustomRealVariable(
		"cpselect.setup_cost",
		"What the node must save to be used for a grouping with no percentile.",
		"0 also lifts the rules that guard against a wrong estimate.", &settings->setup_cost, 20, 0,
		DBL_MAX, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomEnumVariable("cpselect.scan_choice",
							 "For tests: how the scan node chooses between itself and its child.",
							 NULL, &settings->scan_choice, CHOICE_BY_COST, scan_choice_options,
							 PGC_USERSET, GUC_NOT_IN_SAMPLE | GUC_NO_SHOW_ALL | GUC_EXPLAIN, NULL,
							 NULL, NULL);
	MarkGUCPrefixReserved("cpselect");
}
