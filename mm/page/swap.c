#include "mm/page/swap.h"

#include "drivers/swap_header.h"
#include "kernel/base/tunable.h"
#include "mm/page/kmalloc.h"

#define STRIPE_PAGES 16
#define WORD_BITS 64
#define CHUNK_SLOTS (PAGE_SIZE * 8) /* the bitmap comes in pages */
#define CHUNKS_MOST 512             /* 64 GiB of swap */
#define SWAP_PER_RAM 64             /* to keep track of more could take over an eighth of memory */

uint64_t vm_swap_total, vm_swap_used;
struct vm_swap_disk vm_swap_disks[DISK_MAX];
size_t vm_swap_disk_count;

/* A set bit is a slot in use, or one that cannot be used: a header, a bad page, or a
 * stripe that lies past the end of a smaller disk. */
static uint64_t *bitmap[CHUNKS_MOST];
static swap_slot_t slot_end;
static uint32_t stripe_pages;

/* For reading around: by slot, the offset + 1 of a page whose neighbour in swap is not its
 * neighbour in the object. Only a hint, so it may fail to be noted for lack of memory. */
static struct radix strays;

static swap_slot_t cursor;            /* each search goes on from the last, so that runs adjoin */
static size_t longest_run = SIZE_MAX; /* an upper bound, from the last search that failed */
static size_t freed_since_search;

static uint64_t *word_of(swap_slot_t slot)
{
	return &bitmap[slot / CHUNK_SLOTS][slot % CHUNK_SLOTS / WORD_BITS];
}

static bool is_taken(swap_slot_t slot)
{
	return *word_of(slot) >> (slot % WORD_BITS) & 1;
}

bool vm_swap_toggle(swap_slot_t slot)
{
	if (slot >= slot_end)
		return false;
	*word_of(slot) ^= 1UL << (slot % WORD_BITS);
	return !is_taken(slot);
}

static struct vm_swap_disk *disk_of(swap_slot_t slot)
{
	return &vm_swap_disks[slot / stripe_pages % vm_swap_disk_count];
}

static swap_slot_t slot_at(size_t disk, uint32_t page)
{
	return (page / stripe_pages * vm_swap_disk_count + disk) * stripe_pages +
	       page % stripe_pages;
}

struct disk *vm_swap_locate(swap_slot_t slot, sector_t *sector)
{
	*sector = (slot / stripe_pages / vm_swap_disk_count * stripe_pages + slot % stripe_pages) *
		  SECTORS_PER_PAGE;
	return disk_of(slot)->disk;
}

/* The first free run of `wanted` slots from the cursor on, or failing that the longest. */
static size_t find_run(size_t wanted, swap_slot_t *first)
{
	size_t best = 0, length = 0;
	swap_slot_t slot = cursor;

	for (size_t seen = 0, step; seen < slot_end + wanted && best < wanted;
	     seen += step, slot += step) {
		if (slot >= slot_end)
			slot = length = 0;
		step = *word_of(slot) == UINT64_MAX ? WORD_BITS - slot % WORD_BITS : 1;
		length = is_taken(slot) ? 0 : length + 1;
		if (length > best) {
			best = length;
			*first = slot + 1 - length;
		}
	}
	return best;
}

size_t vm_swap_alloc(size_t wanted, swap_slot_t *first)
{
	if (!vm_swap_free_slots())
		return 0;
	/* A search that fails reads the whole bitmap: do not repeat it until much has changed. */
	if (freed_since_search > vm_swap_total / 32)
		longest_run = SIZE_MAX;
	wanted = MIN(wanted, longest_run);

	size_t length = find_run(wanted, first);

	if (length < wanted) {
		longest_run = MAX(length * 3 / 4, 1);
		freed_since_search = 0;
	}
	for (cursor = *first; cursor < *first + length; cursor++) {
		vm_swap_toggle(cursor);
		disk_of(cursor)->used++;
	}
	vm_swap_used += length;
	return length;
}

void vm_swap_free(swap_slot_t slot)
{
	if (!slot || !vm_swap_toggle(slot))
		panic("swap slot %u freed, but not in use", slot);
	disk_of(slot)->used--;
	vm_swap_used--;
	freed_since_search++;
	radix_clear(&strays, slot);
}

void vm_swap_note_neighbours(const struct vm_page *page, const struct vm_page *next)
{
	if (tunables.read_around_slots && page->object == next->object &&
	    page->offset + 1 != next->offset) {
		radix_set(&strays, page->slot, page->offset + 1);
		radix_set(&strays, next->slot, next->offset + 1);
	}
}

bool vm_swap_find(const struct vm_object *object, swap_slot_t slot, pgoff_t *offset)
{
	pgoff_t stray = radix_get(&strays, slot);

	*offset = stray ? stray - 1 : *offset;

	vm_entry_t entry = vm_object_entry(object, *offset);

	return slot &&
	       slot == (vm_entry_page(entry) ? vm_entry_page(entry)->slot : vm_entry_slot(entry));
}

void vm_swap_release(struct vm_page *page)
{
	vm_swap_free(page->slot);
	page->slot = 0;
}

void vm_swap_retire(struct vm_page *page)
{
	radix_clear(&strays, page->slot);
	disk_of(page->slot)->used--;
	disk_of(page->slot)->total--;
	vm_swap_used--;
	vm_swap_total--;
	page->slot = 0;
	VM_COUNT(swap_slots_retired);
}

/* The disk's header if it is a sound swap disk, else NULL. */
static struct swap_header *read_header(struct disk *disk)
{
	uint64_t pages = disk->sectors / SECTORS_PER_PAGE;
	struct swap_header *header = pages ? kmalloc(sizeof(*header)) : NULL;

	if (header && disk_transfer(disk, DISK_READ, 0, header, sizeof(*header)) == 0 &&
	    swap_header_has_signature(header)) {
		const char *problem = swap_header_check(header, pages);

		if (!problem)
			return header;
		kprintf("swap: %s is left alone, as its header is stale or damaged: %s\n",
			disk->name, problem);
	}
	kfree(header);
	return NULL;
}

/* Start with every slot taken. False without memory. */
static bool make_bitmap(size_t slots)
{
	for (size_t i = 0; i < DIV_ROUND_UP(slots, CHUNK_SLOTS); i++) {
		bitmap[i] = kmalloc(PAGE_SIZE);
		if (!bitmap[i])
			return false;
		for (size_t word = 0; word < CHUNK_SLOTS / WORD_BITS; word++)
			bitmap[i][word] = UINT64_MAX;
	}
	slot_end = slots;
	return true;
}

static void open_slots(size_t index, const struct swap_header *header)
{
	struct vm_swap_disk *swap = &vm_swap_disks[index];

	for (uint32_t page = 1; page < swap->pages; page++)
		vm_swap_toggle(slot_at(index, page));
	swap->total = swap->pages - 1;
	for (uint32_t i = 0; i < header->bad_count; i++) {
		uint32_t page = header->bad_pages[i];

		if (page < swap->pages && !is_taken(slot_at(index, page))) {
			vm_swap_toggle(slot_at(index, page));
			swap->total--;
		}
	}
	vm_swap_total += swap->total;
	kinfo("swap: %s, %lu KiB\n", swap->disk->name, swap->total * PAGE_SIZE / KIB);
}

void vm_swap_init(void)
{
	struct swap_header *headers[DISK_MAX];
	size_t count = 0, largest = 0;

	for (size_t i = 0; i < disk_count; i++)
		if ((headers[count] = read_header(disks[i])))
			vm_swap_disks[count++].disk = disks[i];
	for (size_t i = 0; i < count; i++) {
		size_t most = ROUND_DOWN(
			MIN(vm_total_pages * SWAP_PER_RAM, CHUNKS_MOST * CHUNK_SLOTS) / count,
			STRIPE_PAGES);

		vm_swap_disks[i].pages = MIN(headers[i]->last_page + 1UL, most);
		if (vm_swap_disks[i].pages <= headers[i]->last_page)
			kinfo("swap: only %lu MiB of %s suit this much memory\n",
			      most * PAGE_SIZE / MIB, vm_swap_disks[i].disk->name);
		largest = MAX(largest, ROUND_UP(vm_swap_disks[i].pages, STRIPE_PAGES));
	}
	if (!count)
		kinfo("swap: none, as no ATA disk was made for it\n");
	/* A stripe as long as a disk fills the disks one after another. */
	stripe_pages = tunables.swap_interleave ? STRIPE_PAGES : largest;
	if (make_bitmap(largest * count))
		vm_swap_disk_count = count;
	else
		kprintf("swap: not used, for lack of memory\n");
	for (size_t i = 0; i < count; i++) {
		if (vm_swap_disk_count)
			open_slots(i, headers[i]);
		kfree(headers[i]);
	}
}
