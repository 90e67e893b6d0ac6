# Benchmarks; none is part of `make test`. BENCH passes options: make bench BENCH='-n 1 loop'.

BENCH_PYTHON = TIDEMARK_BUILD=$(BUILD) PYTHONPATH=tools $(PYTHON)

# Linux's cached results are keyed by the hash of a workload's binary. So each workload has its own,
# with only the functions that it calls and no debugging information: every checkout builds the
# same bytes, and a change to one workload leaves the others' results standing.
BENCH_CFLAGS := -std=c11 -D_GNU_SOURCE -O2 -I. -Wall -Wextra -fno-pie -ffunction-sections \
	-fdata-sections $(if $(filter 1,$(WERROR)),-Werror)
BENCH_SHARED := $(patsubst tests/bench/%.c,$(BUILD)/bench/obj/%.o, \
	$(sort $(wildcard tests/bench/workload/*.c)))
BENCH_WORKLOADS := $(patsubst tests/bench/%.c,$(BUILD)/bench/%, \
	$(wildcard $(patsubst %,tests/bench/%/*.c,patterns programs untuned)))

$(BENCH_SHARED): $(BUILD)/bench/obj/%.o: tests/bench/%.c tests/bench/workload/workload.h
	@mkdir -p $(@D)
	$(USER_CC) $(BENCH_CFLAGS) -c $< -o $@

$(BENCH_WORKLOADS): $(BUILD)/bench/%: tests/bench/%.c $(BENCH_SHARED)
	@mkdir -p $(@D)
	$(USER_CC) $(BENCH_CFLAGS) -static -no-pie -s -Wl,--gc-sections $^ -o $@

$(BUILD)/bench/scale $(BUILD)/bench/growth: $(BUILD)/bench/%: tests/bench/%.c $(USER_LIB)
	@mkdir -p $(@D)
	$(USER_CC) $(USER_CFLAGS) $(USER_LDFLAGS) $< $(USER_LIB) -o $@

test-programs: $(BENCH_WORKLOADS) $(BUILD)/bench/scale $(BUILD)/bench/growth

.PHONY: bench bench-tune bench-mechanisms bench-scale bench-growth bench-docs
bench:
	@tools/packages run bench
	@$(MAKE) $(QUIET_BUILD) $(BUILD)/tidemark.elf $(BENCH_WORKLOADS) $(BUILD)/pagesim
	@$(BENCH_PYTHON) tests/bench/compare.py $(BENCH)

bench-tune:
	@tools/packages run bench
	@$(MAKE) $(QUIET_BUILD) $(BUILD)/tidemark.elf $(BENCH_WORKLOADS)
	@$(BENCH_PYTHON) tests/bench/tune.py $(BENCH)

bench-mechanisms:
	@tools/packages run
	@$(MAKE) $(QUIET_BUILD) all
	@$(BENCH_PYTHON) tests/bench/mechanisms.py $(BENCH)

bench-scale:
	@tools/packages run
	@$(MAKE) $(QUIET_BUILD) $(BUILD)/tidemark.elf $(BUILD)/bench/scale
	@$(BENCH_PYTHON) tests/bench/scale.py

bench-growth:
	@tools/packages run
	@$(MAKE) $(QUIET_BUILD) $(BUILD)/tidemark.elf $(BUILD)/bench/growth
	@$(BENCH_PYTHON) tests/bench/growth.py $(BENCH)

# Copies the results of the benchmarks into the README and docs/.
bench-docs:
	@$(BENCH_PYTHON) tests/bench/manual.py
