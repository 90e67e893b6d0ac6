.PHONY: bench-record bench-estimate
bench-record bench-estimate: bench-%: $(BUILD)/tidemark.elf user
	@$(BENCH_PYTHON) tests/bench/replays.py $*
