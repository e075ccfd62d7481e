# The CUDA module.  `make NVCC=` leaves it out.
NVCC ?= $(firstword $(shell command -v nvcc) \
	$(wildcard $(CUDA_HOME)/bin/nvcc /usr/local/cuda/bin/nvcc /opt/cuda/bin/nvcc))

ifeq ($(NVCC),)
all: say-cpu-only
.PHONY: say-cpu-only
say-cpu-only:
	@echo "$(if $(filter file,$(origin NVCC)),No CUDA toolkit (nvcc),NVCC is empty): building cpselect for the CPU only."
else

# Machine code for those that the toolkit knows, and the PTX of the first for all others.
CUDA_ARCHS ?= $(filter $(patsubst sm_%,%,$(shell $(NVCC) --list-gpu-code)),75 80 86 89 90 100 120)
override CUDA_ARCHS := $(shell printf '%s\n' $(CUDA_ARCHS) | sort -n)
CUDA_PTX = compute_$(firstword $(CUDA_ARCHS))
CUDA_BUILD ?= build/cuda
CUDA_OBJS = $(patsubst cuda/%.cu,$(CUDA_BUILD)/%.o,$(wildcard cuda/*.cu))
CUDA_MODULE = $(CUDA_BUILD)/cpselect_cuda.so

# Uncompressed, the PTX in the objects that ship is what the test interpreter reads.
NVCC_FLAGS = -O3 -std=c++17 -Isrc -Icuda -DNVTX_DISABLE -DCCCL_DISABLE_NVTX --fmad=false -Xfatbin -compress=false \
	-Xcompiler -fPIC,-fvisibility=hidden,-Wall $(if $(WERROR),-Werror all-warnings) \
	-gencode arch=$(CUDA_PTX),code=$(CUDA_PTX) \
	$(foreach arch,$(CUDA_ARCHS),-gencode arch=$(call ptx_for,$(arch)),code=sm_$(arch))

# Each PTX is a whole compilation.  Our own kernels are the same for every architecture, so all
# their machine code comes from the PTX that the tests interpret.  CUB's sort is tuned by generation.
ptx_for = $(CUDA_PTX)
generation = $(shell echo $(1) | sed 's/.$$//')
$(CUDA_BUILD)/finish.o: ptx_for = compute_$(firstword \
	$(filter $(addprefix $(call generation,$(1)),0 1 2 3 4 5 6 7 8 9),$(CUDA_ARCHS)))

CUDA_LINK = $(NVCC) -shared -cudart static -Wno-deprecated-gpu-targets -Xlinker --exclude-libs,ALL

all: $(CUDA_MODULE)

# The report of registers and spills is kept beside each object.
$(CUDA_BUILD)/%.o: cuda/%.cu $(wildcard cuda/*.h cuda/*.cuh) src/select/key.h src/select/source.h
	@mkdir -p $(@D)
	@echo "$(NVCC) -c $< (sm: $(CUDA_ARCHS))"
	@$(NVCC) $(NVCC_FLAGS) --threads 0 --resource-usage -c $< -o $@ 2>$(@:.o=.ptxas) || \
		{ grep -v '^ptxas info\|bytes stack frame' $(@:.o=.ptxas); false; }

$(CUDA_MODULE): $(CUDA_OBJS)
	$(CUDA_LINK) $^ -o $@

install: install-cuda
uninstall: uninstall-cuda
.PHONY: install-cuda uninstall-cuda
install-cuda: $(CUDA_MODULE)
	$(MKDIR_P) '$(DESTDIR)$(pkglibdir)'
	$(INSTALL_SHLIB) $< '$(DESTDIR)$(pkglibdir)/'
uninstall-cuda:
	rm -f '$(DESTDIR)$(pkglibdir)/cpselect_cuda.so'
endif

.PHONY: say-nvcc
say-nvcc:
	@echo $(NVCC)
