#include "mm/page/object.h"

#include "mm/page/guess.h"
#include "mm/page/kmalloc.h"
#include "mm/page/swap.h"

struct list vm_objects = LIST_INITIALIZER(vm_objects);
uint64_t vm_object_count, vm_anonymous_pages, vm_file_pages;

struct vm_object *vm_object_init(struct vm_object *object, enum vm_object_type type)
{
	static uint64_t last_id;

	if (!object)
		return NULL;
	object->type = type;
	object->references = 1;
	for (size_t kind = 0; kind < VM_GUESS_KINDS; kind++)
		object->credit[kind] = CREDIT_INITIAL;
	object->policy.id = ++last_id;
	list_init(&object->shadows);
	list_init(&object->shadow_link);
	list_append(&vm_objects, &object->link);
	vm_object_count++;
	return object;
}

struct vm_object *vm_object_create(enum vm_object_type type, uint64_t size)
{
	struct vm_object *object = vm_object_init(kmalloc(sizeof(*object)), type);

	if (object)
		object->size = size;
	return object;
}

void vm_object_free(struct vm_object *object)
{
	ASSERT(list_is_empty(&object->shadows));
	if (object->type == VM_OBJECT_SHARED && object->owner)
		shm_object_freed(object);
	vm_object_discard(object, 0, RADIX_END, 0);
	list_remove(&object->shadow_link);
	list_remove(&object->link);
	vm_object_count--;
	kfree(object->file);
	kfree(object);
}

static void replace_entry(struct vm_object *object, pgoff_t offset, vm_entry_t replacement)
{
	if (replacement) {
		radix_set(&object->entries, offset, replacement);
	} else {
		radix_clear(&object->entries, offset);
		object->entry_count--;
	}
}

bool vm_object_insert(struct vm_object *object, pgoff_t offset, struct vm_page *page)
{
	vm_entry_t old = vm_object_entry(object, offset);

	VM_ASSERT_PAGE(page, !page->object && !vm_entry_page(old));
	if (!radix_set(&object->entries, offset, (vm_entry_t)page))
		return false;
	if (vm_entry_slot(old))
		page->slot = vm_entry_slot(old);
	object->entry_count += !old;
	page->object = object;
	page->offset = offset;
	object->resident++;
	++*(object->file ? &vm_file_pages : &vm_anonymous_pages);
	return true;
}

void vm_object_remove(struct vm_page *page, vm_entry_t replacement)
{
	struct vm_object *object = page->object;

	replace_entry(object, page->offset, replacement);
	page->object = NULL;
	object->resident--;
	--*(object->file ? &vm_file_pages : &vm_anonymous_pages);
}

bool vm_object_whiteout(struct vm_object *object, pgoff_t offset)
{
	if (vm_object_entry(object, offset))
		return true;
	if (!radix_set(&object->entries, offset, VM_ENTRY_WHITEOUT))
		return false;
	object->entry_count++;
	return true;
}

void vm_object_discard(struct vm_object *object, pgoff_t first, pgoff_t end, vm_entry_t replacement)
{
	for (vm_entry_t entry; (entry = radix_next(&object->entries, &first, end)); first++) {
		if (vm_entry_page(entry)) {
			vm_page_discard(vm_entry_page(entry), replacement);
			continue;
		}
		if (vm_entry_slot(entry))
			vm_swap_free(vm_entry_slot(entry));
		replace_entry(object, first, replacement);
	}
}

void vm_object_count_start(struct vm_object *object, pgoff_t offset, int change)
{
	if (!object || object->type != VM_OBJECT_SHARED || object->owner)
		return;

	long count = (long)radix_get(&object->starts, offset) + change;

	if (count > 0)
		object->miscounted |= !radix_set(&object->starts, offset, count);
	else
		radix_clear(&object->starts, offset);
}

void vm_object_trim(struct vm_object *object)
{
	pgoff_t lowest = 0;

	if (object && !object->miscounted && radix_next(&object->starts, &lowest, RADIX_END))
		vm_object_discard(object, 0, lowest, 0);
}

struct vm_page *vm_object_next_page(const struct vm_object *object, pgoff_t *offset, pgoff_t end)
{
	for (vm_entry_t entry; (entry = radix_next(&object->entries, offset, end)); ++*offset)
		if (vm_entry_page(entry))
			return vm_entry_page(entry);
	return NULL;
}
