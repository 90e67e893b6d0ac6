/* Advisory locks: fcntl()'s on ranges of bytes, and flock()'s on whole files.
 * The two kinds do not see each other, because flock() takes a byte that no file can have.
 *
 * An inode's locks are in two trees. The one by start finds conflicts: each node knows how far
 * the locks below it reach. The one by owner finds those that a new lock cuts or joins. */
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/page/kmalloc.h"
#include "mm/page/object.h"

#define MAX_LOCKS 4096
#define MAX_DEADLOCK_CYCLE 16 /* processes; a longer cycle goes unnoticed, and just waits */
#define END_OF_ALL ((uint64_t)INT64_MAX + 1)
#define FLOCK_BYTE (END_OF_ALL + 1)

#define F_GETLK 5
#define F_SETLK 6
#define F_SETLKW 7
#define F_OFD_GETLK 36 /* the same three, owned by the open file and not by the process */
#define F_OFD_SETLKW 38

#define LOCK_SH 1
#define LOCK_EX 2
#define LOCK_NB 4
#define LOCK_UN 8

enum lock_type {
	F_RDLCK,
	F_WRLCK,
	F_UNLCK
};

struct flock {
	int16_t type, whence;
	int64_t start, length;
	int pid;
};

/* A lock that is held, or a request for one. */
struct lock {
	struct tree_item by_start,
		by_owner;        /* in the inode's trees, or else in those of requests */
	uint64_t reach[F_UNLCK]; /* the furthest end in this subtree that would bar each type */
	struct wait_queue waiters;
	struct inode *inode;
	uintptr_t owner; /* a descriptor table, or an open file */
	int pid;         /* -1 if a file owns it */
	enum lock_type type;
	uint64_t start, end;
};

static struct tree requests_by_start, requests_by_owner;
static size_t lock_count;

static bool bars(const struct lock *lock, enum lock_type type)
{
	return lock->type == F_WRLCK || type == F_WRLCK;
}

static uint64_t reach_of(const struct tree_node *node, enum lock_type type)
{
	return node ? TREE_OWNER(node, struct lock, by_start)->reach[type] : 0;
}

static void summarize(struct tree_node *node)
{
	struct lock *lock = TREE_OWNER(node, struct lock, by_start);

	for (enum lock_type type = F_RDLCK; type < F_UNLCK; type++) {
		uint64_t below =
			MAX(reach_of(node->child[0], type), reach_of(node->child[1], type));

		lock->reach[type] = MAX(below, bars(lock, type) ? lock->end : 0);
	}
}

static void hold(struct lock *lock)
{
	lock->inode->locks_by_start.summarize = summarize;
	tree_add(&lock->inode->locks_by_start, &lock->by_start, 0, lock->start);
	tree_add(&lock->inode->locks_by_owner, &lock->by_owner, lock->owner, lock->end);
	lock_count++;
}

static void let_go(struct lock *lock)
{
	tree_remove(&lock->inode->locks_by_start, &lock->by_start.node);
	tree_remove(&lock->inode->locks_by_owner, &lock->by_owner.node);
	lock_count--;
	thread_wake_all(&lock->waiters);
}

/* The owner's first lock that ends at `end` or later, or NULL. */
static struct lock *own_lock(const struct inode *inode, uintptr_t owner, uint64_t end)
{
	return TREE_OWNER(tree_seek(&inode->locks_by_owner, owner, end), struct lock, by_owner);
}

static void release_from(struct inode *inode, uintptr_t owner, uint64_t end)
{
	for (struct lock *lock; (lock = own_lock(inode, owner, end));) {
		let_go(lock);
		kfree(lock);
	}
}

void locks_release(struct inode *inode, const void *owner)
{
	release_from(inode, (uintptr_t)owner, 0);
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tree is high. */
static struct lock *conflict_below(const struct tree_node *node, const struct lock *wanted)
{
	if (reach_of(node, wanted->type) <= wanted->start)
		return NULL;
	struct lock *lock = TREE_OWNER(node, struct lock, by_start);
	struct lock *earlier = conflict_below(node->child[0], wanted);

	if (earlier || lock->start >= wanted->end)
		return earlier;
	if (lock->owner != wanted->owner && lock->end > wanted->start && bars(lock, wanted->type))
		return lock;
	return conflict_below(node->child[1], wanted);
}

static struct lock *find_conflict(const struct lock *wanted)
{
	return wanted->type == F_UNLCK ? NULL
				       : conflict_below(wanted->inode->locks_by_start.root, wanted);
}

static bool would_deadlock(const struct lock *wanted)
{
	const struct lock *blocker = find_conflict(wanted);

	for (int i = 0; wanted->pid > 0 && blocker && i < MAX_DEADLOCK_CYCLE; i++) {
		const struct lock *request = TREE_OWNER(
			tree_seek(&requests_by_owner, blocker->owner, 0), struct lock, by_owner);

		if (blocker->owner == wanted->owner)
			return true;
		blocker = request ? find_conflict(request) : NULL;
	}
	return false;
}

/* Those who want to write the same bytes wait each for the one before, so that a release wakes
 * one of them and not all. Not so an owner of other locks here, or of other requests: they may
 * bar the one before. */
static struct lock *whom_to_wait_for(const struct lock *wanted)
{
	struct lock *before = TREE_OWNER(tree_prev(&wanted->by_start.node), struct lock, by_start);

	if (before && before->inode == wanted->inode && before->start == wanted->start &&
	    before->end == wanted->end && before->type == F_WRLCK && wanted->type == F_WRLCK &&
	    before->owner != wanted->owner && !own_lock(wanted->inode, wanted->owner, 0) &&
	    tree_seek(&requests_by_owner, wanted->owner, 0) == &wanted->by_owner)
		return before;
	return find_conflict(wanted);
}

static int wait_until_free(struct lock *wanted, bool wait)
{
	int error = 0;

	tree_add(&requests_by_start, &wanted->by_start, (uintptr_t)wanted->inode, wanted->start);
	tree_add(&requests_by_owner, &wanted->by_owner, wanted->owner, 0);
	while (!error && find_conflict(wanted)) {
		if (!wait)
			error = -EAGAIN;
		else if (would_deadlock(wanted))
			error = -EDEADLK;
		else if (thread_sleep(&whom_to_wait_for(wanted)->waiters, "file lock",
				      SLEEP_INTERRUPTIBLE, NO_DEADLINE))
			error = -ERESTART_CALL;
	}
	tree_remove(&requests_by_start, &wanted->by_start.node);
	tree_remove(&requests_by_owner, &wanted->by_owner.node);
	return error;
}

static struct lock *copy_lock(struct lock *copy, const struct lock *model)
{
	*copy = *model;
	wait_queue_init(&copy->waiters);
	return copy;
}

/* Cut the range out of its owner's other locks, and merge it with those of its own type.
 * True if that split a lock, whose far half is then in the memory at `spare`. */
static bool make_way(struct lock *wanted, struct lock *spare)
{
	struct lock *lock = own_lock(wanted->inode, wanted->owner, wanted->start), *next;

	for (; lock && lock->start <= wanted->end; lock = next) {
		next = TREE_OWNER(tree_after(&lock->by_owner), struct lock, by_owner);
		let_go(lock);
		if (lock->type == wanted->type) {
			wanted->start = MIN(wanted->start, lock->start);
			wanted->end = MAX(wanted->end, lock->end);
		}
		bool before = lock->start < wanted->start;
		bool after = lock->end > wanted->end;

		if (before && after) {
			copy_lock(spare, lock)->start = wanted->end;
			hold(spare);
		}
		if (before)
			lock->end = wanted->start;
		else
			lock->start = wanted->end;
		if (before || after)
			hold(lock);
		else
			kfree(lock);
		if (before && after)
			return true;
	}
	return false;
}

static int set_lock(const struct lock *model, bool wait)
{
	/* One for the lock, and one for the far half of a lock that it splits. */
	struct lock *own = kmalloc(sizeof(*own)), *half = kmalloc(sizeof(*half));
	int error = own && half ? wait_until_free(copy_lock(own, model), wait) : -ENOLCK;

	/* Unlocking goes on for longer, because it mostly makes room. */
	if (!error && lock_count >= (model->type == F_UNLCK ? 2 * MAX_LOCKS : MAX_LOCKS))
		error = -ENOLCK;
	if (error || !make_way(own, half))
		kfree(half);
	if (!error && model->type != F_UNLCK) {
		hold(own);
		return 0;
	}
	if (own && half)
		thread_wake_all(&own->waiters);
	kfree(own);
	return error;
}

static int read_range(const struct file *file, const struct flock *flock, struct lock *lock)
{
	int64_t start = 0, other;

	if (flock->whence == SEEK_CUR)
		start = (int64_t)file->position;
	else if (flock->whence == SEEK_END)
		start = file->inode->object ? (int64_t)file->inode->object->size : 0;
	else if (flock->whence != SEEK_SET)
		return -EINVAL;
	if (__builtin_add_overflow(start, flock->start, &start) ||
	    __builtin_add_overflow(start, flock->length - (flock->length > 0), &other))
		return -EOVERFLOW;
	if (start < 0 || other < 0 || flock->type < F_RDLCK || flock->type > F_UNLCK)
		return -EINVAL;
	lock->type = flock->type;
	lock->start = MIN(start, other);
	lock->end = flock->length ? (uint64_t)start + MAX(flock->length, 0) : END_OF_ALL;
	return 0;
}

static int report_conflict(const struct lock *wanted, struct flock *flock, vaddr_t to)
{
	const struct lock *lock = find_conflict(wanted);

	if (wanted->type == F_UNLCK)
		return -EINVAL;
	flock->type = (int16_t)(lock ? lock->type : F_UNLCK);
	if (lock) {
		flock->whence = SEEK_SET;
		flock->start = (int64_t)lock->start;
		flock->length = lock->end == END_OF_ALL ? 0 : (int64_t)(lock->end - lock->start);
		flock->pid = lock->pid;
	}
	return user_write(to, flock, sizeof(*flock));
}

int locks_control(int descriptor, struct file *file, int command, vaddr_t argument)
{
	struct lock wanted = {.inode = file->inode,
			      .owner = (uintptr_t)process_current()->files,
			      .pid = process_current()->pid};
	struct flock flock;

	if (command >= F_OFD_GETLK && command <= F_OFD_SETLKW) {
		command -= F_OFD_GETLK - F_GETLK;
		wanted.owner = (uintptr_t)file;
		wanted.pid = -1;
	}
	if (command < F_GETLK || command > F_SETLKW)
		return -EINVAL;
	int error = user_read(&flock, argument, sizeof(flock));

	if (!error)
		error = read_range(file, &flock, &wanted);
	if (!error && wanted.pid < 0 && flock.pid != 0)
		error = -EINVAL;
	if (error)
		return error;
	if (command == F_GETLK)
		return report_conflict(&wanted, &flock, argument);
	if ((wanted.type == F_RDLCK && !file->readable) ||
	    (wanted.type == F_WRLCK && !file->writable))
		return -EBADF;
	error = set_lock(&wanted, command == F_SETLKW);
	if (wanted.pid < 0 || file_table_get(process_current()->files, descriptor) == file)
		return error;
	/* A sibling thread has closed the descriptor, so no later close would drop the lock. */
	release_from(file->inode, wanted.owner, 0);
	return -EBADF;
}

long sys_flock(int descriptor, int operation)
{
	struct file *file = descriptor_file(descriptor);
	int kind = operation & ~LOCK_NB;

	if (kind != LOCK_SH && kind != LOCK_EX && kind != LOCK_UN)
		return -EINVAL;
	if (!file)
		return -EBADF;
	struct lock wanted = {.inode = file->inode,
			      .owner = (uintptr_t)file,
			      .pid = -1,
			      .type = kind == LOCK_SH ? F_RDLCK : F_WRLCK,
			      .start = FLOCK_BYTE,
			      .end = FLOCK_BYTE + 1};
	/* The old lock goes first, so that two who both upgrade do not wait for each other. */
	release_from(file->inode, wanted.owner, wanted.end);
	return kind == LOCK_UN ? 0 : set_lock(&wanted, !(operation & LOCK_NB));
}
