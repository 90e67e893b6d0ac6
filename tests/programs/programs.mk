# Guest programs of tests/test_paging.py. The other files here are input for Debian's programs.

PAGING_TEST_PROGRAMS := $(BUILD)/programs/balance $(BUILD)/programs/census

test-programs: $(PAGING_TEST_PROGRAMS)

$(PAGING_TEST_PROGRAMS): $(BUILD)/%: tests/%.c $(USER_LIB)
	@mkdir -p $(@D)
	$(USER_CC) $(USER_CFLAGS) $(USER_LDFLAGS) $^ -o $@
