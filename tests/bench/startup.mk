.PHONY: bench-startup
bench-startup: $(BUILD)/tidemark.elf
	@$(BENCH_PYTHON) tests/bench/startup.py
