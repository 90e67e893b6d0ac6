#include "kernel/base/panic.h"
#include "kernel/base/cpu.h"
#include "kernel/base/layout.h"
#include "kernel/base/thread.h"
#include "kernel/base/trap_frame.h"
#include "kernel/base/tunable.h"
#include "lib/string.h"

#define BACKTRACE_DEPTH 24

/* Every function starts by pushing rbp, so the stack holds a chain of these. */
struct call_frame {
	const struct call_frame *caller;
	vaddr_t return_address;
};

/* One record of the table that boot/symbols.awk writes, in order of address. */
struct symbol {
	int32_t address; /* sign-extends to the kernel's image */
	char name[];
} __attribute__((packed));

extern const char kernel_symbols[], kernel_symbols_end[], kernel_entry_start[];

bool console_mid_line;
static void (*console_write)(const char *bytes, size_t length);

void kprintf_attach(void (*write)(const char *bytes, size_t length))
{
	console_write = write;
}

static void print_character(char character, void *unused)
{
	if (!console_write)
		return;
	if (character == '\n')
		console_write("\r", 1);
	console_write(&character, 1);
}

void kprintf(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	format_to(print_character, NULL, format, arguments);
	va_end(arguments);
}

void kinfo(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	if (!tunables.quiet)
		format_to(print_character, NULL, format, arguments);
	va_end(arguments);
}

void boot_stop(const char *format, ...)
{
	va_list arguments;

	kprintf("boot stopped: ");
	va_start(arguments, format);
	format_to(print_character, NULL, format, arguments);
	va_end(arguments);
	kprintf("\n");
	power_off();
}

/* Name the function that holds `address`. */
static void print_location(vaddr_t address)
{
	const struct symbol *found = NULL;

	for (const char *at = kernel_symbols; at < kernel_symbols_end;) {
		const struct symbol *symbol = (const void *)at;

		if ((vaddr_t)symbol->address <= address)
			found = symbol;
		at = symbol->name + strlen(symbol->name) + 1;
	}
	if (found && address < (vaddr_t)kernel_text_end)
		kprintf("  %#lx %s+%#lx\n", address, found->name,
			address - (vaddr_t)found->address);
	else
		kprintf("  %#lx\n", address);
}

static void print_trap(const struct trap_frame *frame)
{
	kprintf("  --- %s in %s mode ---\n", trap_name(frame->vector),
		trap_from_user(frame) ? "user" : "kernel");
	kprintf("      rax %016lx rbx %016lx rcx %016lx\n", frame->rax, frame->rbx, frame->rcx);
	kprintf("      rdx %016lx rsi %016lx rdi %016lx\n", frame->rdx, frame->rsi, frame->rdi);
	kprintf("      rbp %016lx rsp %016lx rflags %lx\n", frame->rbp, frame->rsp, frame->rflags);
	print_location(frame->rip);
}

static void print_backtrace(const struct call_frame *call)
{
	for (int depth = 0; (vaddr_t)call >= KSTACK_BASE && call->return_address; depth++) {
		if (depth == BACKTRACE_DEPTH) {
			kprintf("  ...\n");
			return;
		}
		if (call->return_address >= (vaddr_t)kernel_entry_start) {
			const struct trap_frame *frame = (const void *)(call + 1);

			print_trap(frame);
			if (trap_from_user(frame))
				return;
		} else {
			/* Inside the call: what follows one that never returns is another function.
			 */
			print_location(call->return_address - 1);
		}
		call = call->caller;
	}
}

static __attribute__((noinline)) _Noreturn void panic_wait_for_debugger(void)
{
	for (;;)
		__asm__ volatile("hlt");
}

void panic(const char *format, ...)
{
	static bool panicking;
	va_list arguments;

	if (!panicking) { /* the backtrace may itself fault on a damaged stack */
		panicking = true;
		kprintf("%spanic: ", console_mid_line ? "\n" : "");
		va_start(arguments, format);
		format_to(print_character, NULL, format, arguments);
		va_end(arguments);
		kprintf("\nin thread %s (pid %d); backtrace:\n", current_thread->name,
			current_thread->id);
		print_backtrace(__builtin_frame_address(0));
	}
	if (!tunables.debugger)
		power_off();
	kprintf("waiting for the debugger\n");
	panic_wait_for_debugger();
}
