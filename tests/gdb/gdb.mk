# The program that tests/test_gdb.py debugs: static, and as the host's compiler makes it by default.

test-programs: $(BUILD)/debuggee $(BUILD)/debuggee-dynamic

$(BUILD)/debuggee: tests/gdb/debuggee.c
	@mkdir -p $(@D)
	$(USER_CC) $(USER_CFLAGS) -O0 $(USER_LDFLAGS) $< -o $@

$(BUILD)/debuggee-dynamic: tests/gdb/debuggee.c
	@mkdir -p $(@D)
	$(HOST_CC) -O0 -g -fpie -pie $< -o $@
