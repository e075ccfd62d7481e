# Programs that test the layers below PostgreSQL.  Nothing here is installed.
STANDALONE_SOURCES = $(wildcard src/select/*.c src/robust/*.c) \
	$(filter-out src/gpu/choice.c src/gpu/slots.c,$(wildcard src/gpu/*.c)) \
	$(filter-out test/unit/test_%,$(wildcard test/unit/*.c))
STANDALONE_HEADERS = $(wildcard src/select/*.h src/robust/*.h src/gpu/*.h src/host/gpu_limits.h cuda/*.h test/*/*.h)
STANDALONE_FLAGS = -O2 -g -fPIC -ffp-contract=off -ftree-vectorize -Wall -Wextra \
	-Wno-unused-parameter -Wno-psabi $(if $(WERROR),-Werror) -Isrc -Icuda -Itest/unit -Itest/ptx
UNIT_TESTS = $(patsubst test/unit/%.c,%,$(wildcard test/unit/test_*.c))

# A variant is a directory under build/, a compiler and its flags.
define standalone_variant
$(1)_OBJS = $$(STANDALONE_SOURCES:%.c=build/$(1)/%.o)
build/$(1)/%.o: %.c $$(STANDALONE_HEADERS)
	@mkdir -p $$(@D)
	$(2) $$(STANDALONE_FLAGS) $(3) -c $$< -o $$@
$$(UNIT_TESTS:%=build/$(1)/%): build/$(1)/%: build/$(1)/test/unit/%.o $$($(1)_OBJS)
	$(2) $(3) $$^ -pthread -lm -ldl -o $$@
unit-$(1): $$(UNIT_TESTS:%=build/$(1)/%)
.PHONY: unit-$(1)
endef

$(eval $(call standalone_variant,plain,$(CC),))
$(eval $(call standalone_variant,sanitized,$(CC),\
	-fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all -DEMULATE_AVX512))
$(eval $(call standalone_variant,arm64,aarch64-linux-gnu-gcc,))

ifneq ($(NVCC),)
INTERPRETER_OBJS = $(patsubst test/ptx/%.cpp,build/ptx/%.o,\
	$(filter-out test/ptx/test_%,$(wildcard test/ptx/*.cpp)))
INTERPRETED_LINK = $(CXX) -shared -Wl,-z,defs,-Bsymbolic,-soname,libcuda.so.1,--no-as-needed -ldl
CUDA_INCLUDE = $(dir $(realpath $(shell command -v $(NVCC))))../include

build/ptx/%.o: test/ptx/%.cpp $(wildcard test/ptx/*.h)
	@mkdir -p $(@D)
	$(CXX) -std=c++17 $(STANDALONE_FLAGS) -isystem $(CUDA_INCLUDE) -c $< -o $@

# The very objects that ship, on the stand-in runtime instead of cudart.
build/ptx/interpreted.so: $(CUDA_OBJS) $(INTERPRETER_OBJS)
	$(INTERPRETED_LINK) $^ -o $@

# The same with the pass kernels comparing keys by <= instead of <.  The tests must fail on it.
build/ptx/broken.so: build/ptx/interpreted.so
	perl -0777 -pe 's/setp\.lt\.s64/setp.le.s64/g or die' $< >$@

# And with no block barriers.  The interpreter must report a race in it.
build/ptx/racy.so: build/ptx/interpreted.so
	perl -0777 -pe 's/bar\.sync\s+0;/" " x length($$&)/ge or die' $< >$@

check-race-report: build/ptx/racy.so build/plain/test_gpu
	(ulimit -c 0; build/plain/test_gpu $<; true) 2>&1 | grep -q 'a data race.*pass_kernel'
.PHONY: check-race-report

build/ptx/test_interpreter: build/ptx/test_interpreter.o $(INTERPRETER_OBJS)
	$(CXX) $^ -o $@

interpreter: build/ptx/interpreted.so build/ptx/broken.so build/ptx/test_interpreter
.PHONY: interpreter
endif
