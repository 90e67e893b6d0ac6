/* Advisory locks: fcntl()'s on ranges of bytes, and flock()'s on whole files.
 * The two kinds do not see each other. All are on one list, since there are seldom many. */
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/page/kmalloc.h"
#include "mm/page/object.h"

#define MAX_LOCKS 4096
#define MAX_DEADLOCK_CYCLE 16 /* processes; a longer cycle goes unnoticed, and just waits */
#define END_OF_ALL ((uint64_t)INT64_MAX + 1)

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

struct lock {
	struct list link; /* on `locks`, or on `requests` while its owner waits */
	const struct inode *inode;
	const void *owner; /* a descriptor table, or an open file */
	int pid;           /* -1 if a file owns it */
	bool from_flock;
	enum lock_type type;
	uint64_t start, end;
};

static struct list locks = LIST_INITIALIZER(locks), requests = LIST_INITIALIZER(requests);
static size_t lock_count;
static struct wait_queue released = WAIT_QUEUE_INITIALIZER(released);

static void lock_free(struct lock *lock)
{
	list_remove(&lock->link);
	kfree(lock);
	lock_count--;
}

void locks_release(const struct inode *inode, const void *owner)
{
	list_for_each(lock, &locks, struct lock, link) {
		if (lock->inode == inode && lock->owner == owner) {
			lock_free(lock);
			thread_wake_all(&released);
		}
	}
}

static bool are_related(const struct lock *a, const struct lock *b)
{
	return a->inode == b->inode && a->from_flock == b->from_flock;
}

static struct lock *find_conflict(const struct lock *wanted)
{
	list_for_each(lock, &locks, struct lock, link) {
		if (are_related(lock, wanted) && lock->owner != wanted->owner &&
		    lock->start < wanted->end && wanted->start < lock->end &&
		    wanted->type != F_UNLCK && (lock->type == F_WRLCK || wanted->type == F_WRLCK))
			return lock;
	}
	return NULL;
}

/* The lock that the owner of `held` is itself waiting for, or NULL. */
static const struct lock *next_blocker(const struct lock *held)
{
	list_for_each(request, &requests, struct lock, link) {
		if (request->owner == held->owner)
			return find_conflict(request);
	}
	return NULL;
}

static bool would_deadlock(const struct lock *wanted)
{
	const struct lock *blocker = find_conflict(wanted);

	for (int i = 0; wanted->pid > 0 && blocker && i < MAX_DEADLOCK_CYCLE; i++) {
		if (blocker->owner == wanted->owner)
			return true;
		blocker = next_blocker(blocker);
	}
	return false;
}

static int wait_until_free(struct lock *wanted, bool wait)
{
	int error = 0;

	list_append(&requests, &wanted->link);
	while (!error && find_conflict(wanted)) {
		if (!wait)
			error = -EAGAIN;
		else if (would_deadlock(wanted))
			error = -EDEADLK;
		else if (thread_sleep(&released, "file lock", SLEEP_INTERRUPTIBLE, NO_DEADLINE))
			error = -ERESTART_CALL;
	}
	list_remove(&wanted->link);
	return error;
}

/* Put a copy of `model` on the list, in the memory at *spare. */
static struct lock *add_lock(struct lock **spare, const struct lock *model)
{
	struct lock *lock = *spare;

	*spare = NULL;
	*lock = *model;
	list_prepend(&locks, &lock->link);
	lock_count++;
	return lock;
}

/* Cut the range out of its owner's other locks, and merge it with those of its own type. */
static void make_way(struct lock *wanted, struct lock **spare)
{
	list_for_each(lock, &locks, struct lock, link) {
		if (!are_related(lock, wanted) || lock->owner != wanted->owner ||
		    lock->start > wanted->end || wanted->start > lock->end)
			continue;
		if (lock->type == wanted->type) {
			wanted->start = MIN(wanted->start, lock->start);
			wanted->end = MAX(wanted->end, lock->end);
		}
		if (lock->start < wanted->start && lock->end > wanted->end && *spare)
			add_lock(spare, lock)->start = wanted->end;
		if (lock->start < wanted->start)
			lock->end = wanted->start;
		else if (lock->end > wanted->end)
			lock->start = wanted->end;
		else
			lock_free(lock);
	}
	thread_wake_all(&released);
}

static int set_lock(struct lock wanted, bool wait)
{
	/* One for the lock, and one for the far half of a lock that it splits. */
	struct lock *own = kmalloc(sizeof(*own)), *half = kmalloc(sizeof(*half));
	int error = own && half ? wait_until_free(&wanted, wait) : -ENOLCK;

	/* Unlocking goes on for longer, because it mostly makes room. */
	if (!error && lock_count >= (wanted.type == F_UNLCK ? 2 * MAX_LOCKS : MAX_LOCKS))
		error = -ENOLCK;
	if (!error)
		make_way(&wanted, &half);
	if (!error && wanted.type != F_UNLCK)
		add_lock(&own, &wanted);
	kfree(own);
	kfree(half);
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

int locks_control(struct file *file, int command, vaddr_t argument)
{
	struct lock wanted = {.inode = file->inode,
			      .owner = process_current()->files,
			      .pid = process_current()->pid};
	struct flock flock;

	if (command >= F_OFD_GETLK && command <= F_OFD_SETLKW) {
		command -= F_OFD_GETLK - F_GETLK;
		wanted.owner = file;
		wanted.pid = -1;
	}
	if (command < F_GETLK || command > F_SETLKW)
		return -EINVAL;
	int error = user_read(&flock, argument, sizeof(flock));

	if (!error)
		error = read_range(file, &flock, &wanted);
	if (error)
		return error;
	if (command == F_GETLK)
		return report_conflict(&wanted, &flock, argument);
	if ((wanted.type == F_RDLCK && !file->readable) ||
	    (wanted.type == F_WRLCK && !file->writable))
		return -EBADF;
	return set_lock(wanted, command == F_SETLKW);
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
			      .owner = file,
			      .pid = -1,
			      .from_flock = true,
			      .type = F_UNLCK,
			      .end = END_OF_ALL};
	/* The old lock goes first, so that two who both upgrade do not wait for each other. */
	make_way(&wanted, &(struct lock *){NULL});
	wanted.type = kind == LOCK_SH ? F_RDLCK : F_WRLCK;
	return kind == LOCK_UN ? 0 : set_lock(wanted, !(operation & LOCK_NB));
}
