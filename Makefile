EXTENSION = cpselect

MODULE_big = cpselect
OBJS = $(patsubst %.c,%.o,$(wildcard src/*.c src/*/*.c src/*/*/*.c))
DATA = $(wildcard sql/install/*.sql)
REGRESS = $(patsubst sql/%.sql,%,$(sort $(wildcard sql/*.sql)))
REGRESS_OPTS = --load-extension=cpselect

PG_CPPFLAGS = -Isrc -Icuda
# A fused multiply-add would round interpolation differently from PostgreSQL.
PG_CFLAGS = -ffp-contract=off -ftree-vectorize -Wno-declaration-after-statement $(if $(WERROR),-Werror)
SHLIB_LINK = -lm -pthread
EXTRA_CLEAN = build

PG_CONFIG ?= pg_config

# These goals install PostgreSQL's headers if need be, so they must work without PGXS.
SELF_CONTAINED = demo demo-shards test test-server test-differential test-assert test-gpu test-arm64 \
	bench bench-paper gpu-report lint dist deb
ifneq ($(filter $(SELF_CONTAINED),$(MAKECMDGOALS)),)
export PG_CONFIG
.PHONY: $(SELF_CONTAINED)
.NOTPARALLEL:
$(SELF_CONTAINED):
	@scripts/run $@
else

PGXS := $(shell $(PG_CONFIG) --pgxs)
# JIT has nothing to inline from this library, and its bitcode would need clang.
override with_llvm = no
include $(PGXS)

# The stamp is rewritten when PG_CONFIG names another server, which rebuilds everything.
$(shell mkdir -p build; echo $(includedir_server) | cmp -s - build/server || \
	echo $(includedir_server) >build/server)
$(OBJS): $(wildcard src/*/*.h src/*/*/*.h) cuda/module.h build/server

include cuda/cuda.mk
-include test/test.mk bench/bench.mk
endif
