/* The tables that the CPU consults on a trap, and the features that we turn on. */
#include "kernel/base/cpu.h"
#include "kernel/base/trap_frame.h"

#define TSS_SELECTOR 0x40

/* In long mode a segment is little more than a privilege level. */
#define SEGMENT_CODE 0x00af9b000000ffffUL
#define SEGMENT_DATA 0x00cf93000000ffffUL
#define SEGMENT_USER (3UL << 45)
#define SEGMENT_TSS (0x89UL << 40)

#define GATE_INTERRUPT 0x8e /* present, and turns interrupts off */
#define GATE_USER 0x60      /* a program may raise it with `int` */

#define CPUID_FEATURES 1
#define CPUID_XSAVE (1U << 26)
#define CPUID_AVX (1U << 28)
#define CPUID_STRUCTURED_FEATURES 7
#define CPUID_SMEP (1U << 7)
#define CPUID_SMAP (1U << 20)

struct task_state {
	uint32_t reserved0;
	uint64_t rsp[3]; /* entry.S reads rsp[0] for system calls */
	uint64_t reserved1;
	uint64_t ist[7];
	uint16_t reserved2[5];
	uint16_t io_map_base;
} __attribute__((packed));

struct gate {
	uint16_t offset_low, selector;
	uint8_t ist, type;
	uint16_t offset_middle;
	uint32_t offset_high, reserved;
};

struct table_pointer {
	uint16_t limit;
	const void *base;
} __attribute__((packed));

struct cpuid_result {
	uint32_t eax, ebx, ecx, edx;
};

bool cpu_has_smap;
static bool has_avx;
struct task_state cpu_task_state;

static uint64_t gdt[TSS_SELECTOR / 8 + 2] = {
	[KERNEL_CS / 8] = SEGMENT_CODE,
	[KERNEL_SS / 8] = SEGMENT_DATA,
	[USER_SS / 8] = SEGMENT_DATA | SEGMENT_USER,
	[USER_CS / 8] = SEGMENT_CODE | SEGMENT_USER,
};
static struct gate idt[TRAP_VECTORS];

/* For traps that cannot trust the stack they arrive on, such as the double fault that
 * follows a stack overflow. All of them panic or leave it at once, so one stack serves. */
static _Alignas(16) char emergency_stack[PAGE_SIZE];

static void load_segments(void)
{
	struct table_pointer pointer = {sizeof(gdt) - 1, gdt};
	vaddr_t base = (vaddr_t)&cpu_task_state;

	cpu_task_state.ist[0] = (vaddr_t)emergency_stack + sizeof(emergency_stack);
	cpu_task_state.io_map_base = sizeof(cpu_task_state); /* no ports for programs */
	gdt[TSS_SELECTOR / 8] = SEGMENT_TSS | (sizeof(cpu_task_state) - 1) |
				(base & 0xffffff) << 16 | (base >> 24 & 0xff) << 56;
	gdt[TSS_SELECTOR / 8 + 1] = base >> 32;
	__asm__ volatile("lgdt %0; ltr %w1" : : "m"(pointer), "r"(TSS_SELECTOR) : "memory");
}

static void load_gates(const vaddr_t *trap_stubs)
{
	struct table_pointer pointer = {sizeof(idt) - 1, idt};

	for (unsigned vector = 0; vector < TRAP_VECTORS; vector++)
		idt[vector] = (struct gate){
			.offset_low = (uint16_t)trap_stubs[vector],
			.offset_middle = (uint16_t)(trap_stubs[vector] >> 16),
			.offset_high = trap_stubs[vector] >> 32,
			.selector = KERNEL_CS,
			.ist = trap_is_fatal(vector) || vector == TRAP_DEBUG,
			.type = GATE_INTERRUPT | (vector == TRAP_BREAKPOINT ? GATE_USER : 0),
		};
	__asm__ volatile("lidt %0" : : "m"(pointer) : "memory");
}

static void enable_system_calls(vaddr_t entry)
{
	/* `sysret` finds the user's stack and code segments 8 and 16 bytes above its base. */
	cpu_write_msr(MSR_STAR, (uint64_t)(USER_CS - 16) << 48 | (uint64_t)KERNEL_CS << 32);
	cpu_write_msr(MSR_LSTAR, entry);
	cpu_write_msr(MSR_FMASK, RFLAGS_IF | RFLAGS_TF | RFLAGS_DF | RFLAGS_NT | RFLAGS_AC);
}

static struct cpuid_result cpuid(uint32_t leaf)
{
	struct cpuid_result result;

	__asm__("cpuid"
		: "=a"(result.eax), "=b"(result.ebx), "=c"(result.ecx), "=d"(result.edx)
		: "a"(leaf), "c"(0));
	return result;
}

/* SSE and AVX are for programs: the kernel never touches their registers. AVX-512 stays off, since
 * it would triple the state that each thread keeps. */
static void enable_features(void)
{
	uint64_t cr4 = CR4_PAE | CR4_OSFXSR | CR4_OSXMMEXCPT;
	uint32_t features = 0;

	if (cpuid(0).eax >= CPUID_STRUCTURED_FEATURES)
		features = cpuid(CPUID_STRUCTURED_FEATURES).ebx;
	cpu_has_smap = features & CPUID_SMAP;
	cr4 |= (features & CPUID_SMEP ? CR4_SMEP : 0) | (cpu_has_smap ? CR4_SMAP : 0);
	has_avx = !(~cpuid(CPUID_FEATURES).ecx & (CPUID_XSAVE | CPUID_AVX));
	__asm__ volatile("mov %0, %%cr4" : : "r"(cr4 | (has_avx ? CR4_OSXSAVE : 0)) : "memory");
	if (has_avx)
		__asm__ volatile("xsetbv" : : "c"(0), "a"(XCR0_X87_SSE_AVX), "d"(0));
}

void cpu_save_fpu(void *state)
{
	if (has_avx)
		__asm__ volatile("xsave64 (%0)"
				 :
				 : "r"(state), "a"(XCR0_X87_SSE_AVX), "d"(0)
				 : "memory");
	else
		__asm__ volatile("fxsave64 (%0)" : : "r"(state) : "memory");
}

void cpu_load_fpu(const void *state)
{
	if (has_avx)
		__asm__ volatile("xrstor64 (%0)"
				 :
				 : "r"(state), "a"(XCR0_X87_SSE_AVX), "d"(0)
				 : "memory");
	else
		__asm__ volatile("fxrstor64 (%0)" : : "r"(state) : "memory");
}

void cpu_init(const vaddr_t *trap_stubs, vaddr_t syscall_entry)
{
	load_segments();
	load_gates(trap_stubs);
	enable_system_calls(syscall_entry);
	enable_features();
}

const char *trap_name(uint64_t vector)
{
	static const char *const names[] = {
		[TRAP_DIVIDE] = "divide error",
		[TRAP_DEBUG] = "debug trap",
		[TRAP_NMI] = "non-maskable interrupt",
		[TRAP_BREAKPOINT] = "breakpoint",
		[TRAP_INVALID_INSTRUCTION] = "invalid instruction",
		[TRAP_DOUBLE_FAULT] = "double fault",
		[TRAP_STACK] = "stack fault",
		[TRAP_GENERAL_PROTECTION] = "general protection fault",
		[TRAP_PAGE_FAULT] = "page fault",
		[TRAP_X87] = "x87 error",
		[TRAP_ALIGNMENT] = "alignment check",
		[TRAP_MACHINE_CHECK] = "machine check",
		[TRAP_SIMD] = "SIMD error",
	};

	if (vector >= TRAP_FIRST_IRQ)
		return vector == TRAP_SYSCALL ? "system call" : "interrupt";
	return vector < ARRAY_SIZE(names) && names[vector] ? names[vector] : "exception";
}

void cpu_set_kernel_stack(vaddr_t top)
{
	cpu_task_state.rsp[0] = top;
}

/* Doing this on any PC takes an ACPI interpreter. A machine that is no emulator just halts. */
void power_off(void)
{
	port_write16(ACPI_CONTROL_QEMU, ACPI_SLEEP_ENABLE);
	port_write16(ACPI_CONTROL_BOCHS, ACPI_SLEEP_ENABLE);
	for (;;)
		__asm__ volatile("cli; hlt");
}
