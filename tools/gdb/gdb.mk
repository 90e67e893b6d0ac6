# make debug                               gdb and the machine's output in this terminal
# make debug TERMINALS=2                   the console here; prints how to start gdb in another
# make debug PROGRAM='forks --size 8M' OPTIONS='--memory 16M'

.PHONY: debug
test-programs: $(BUILD)/debug/tidemark.elf

debug:
	@tools/packages run debug
	@$(MAKE) $(QUIET_BUILD) user $(BUILD)/debug/tidemark.elf
	@TIDEMARK_BUILD=$(BUILD) tools/tidemark debug $(if $(filter 2,$(TERMINALS)),--two-terminals) \
		$(OPTIONS) $(PROGRAM)
