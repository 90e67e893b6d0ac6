EXT2_HOST_OBJECTS := $(patsubst %.c,$(BUILD)/host/obj/%.o, \
	$(wildcard kernel/fs/ext2/*.c) kernel/fs/inode.c kernel/fs/io.c lib/tree.c)

$(BUILD)/host/ext2_fuzz: $(EXT2_HOST_OBJECTS)
