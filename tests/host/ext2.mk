EXT2_HOST_OBJECTS := $(patsubst %.c,$(BUILD)/host/obj/%.o, \
	$(wildcard kernel/fs/ext2/*.c) kernel/fs/inode.c kernel/fs/io.c lib/tree.c lib/radix.c)

$(EXT2_HOST_OBJECTS): HOST_TEST_CFLAGS += -Wno-unused-parameter
$(BUILD)/host/ext2_fuzz: $(EXT2_HOST_OBJECTS)
