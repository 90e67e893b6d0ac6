# The programs that the tests of gdb, replay and explain look at. Those that are not static are as
# the host's compiler makes them by default.

test-programs: $(addprefix $(BUILD)/,debuggee debuggee-dynamic grid crash regions)

$(BUILD)/debuggee $(BUILD)/regions: $(BUILD)/%: tests/gdb/%.c
	@mkdir -p $(@D)
	$(USER_CC) $(USER_CFLAGS) -O0 $(USER_LDFLAGS) $< -o $@

$(BUILD)/debuggee-dynamic: tests/gdb/debuggee.c
	@mkdir -p $(@D)
	$(HOST_CC) -O0 -g -fpie -pie $< -o $@

$(BUILD)/grid: tests/gdb/grid.c
	@mkdir -p $(@D)
	$(HOST_CC) -O0 -g -fpie -pie $< -o $@

$(BUILD)/crash: tests/gdb/crash.c
	@mkdir -p $(@D)
	$(HOST_CC) -O0 -g -fpic -shared -DLIBRARY $< -o $(@D)/libcrash.so
	$(HOST_CC) -O0 -g -fpie -pie -pthread $< -L$(@D) -lcrash '-Wl,-rpath,$$ORIGIN' -o $@
