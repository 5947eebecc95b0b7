/* SPDX-License-Identifier: GPL-2.0-or-later WITH Linux-syscall-note */
/*
 * The protocol between coopcache.ko and its agent.
 *
 * Volumes
 * =======
 *
 * A volume is one instance of the device-mapper target, alone in its table:
 *
 *	0 SECTORS coopcache DEVICE ro|rw CHUNK_BYTES
 *
 * Its id is not 0 and is never used again. It is visible from its first resume
 * until it is destroyed. Reloading the table makes a new volume, which appears
 * just before the old one, by then suspended, goes away.
 *
 * A new volume is not caching and has an empty memo. The agent hears of a read
 * only if the volume is caching, is not suspended and has the agent's chunk
 * size; other reads, and all writes, go straight to the backing device.
 *
 * A chunk of an ro volume always has version 0. In an rw volume the version
 * rises when a write to the chunk starts and when it ends, and now and then
 * for a write elsewhere. Equal versions of a chunk mean equal bytes.
 *
 * The pool
 * ========
 *
 * The pool is an array of chunk-sized slots in the agent's own memory, which
 * the module pins. To become the agent:
 *
 *  1. Bind a generic netlink socket, and set NETLINK_NO_ENOBUFS on it: a full
 *     socket loses nothing, so the error would carry no news.
 *  2. Open COOPCACHE_DEVICE with O_CLOEXEC, in the same network namespace.
 *  3. COOPCACHE_IOC_REGISTER. Events start at once.
 *  4. COOPCACHE_IOC_ADD_SLOTS.
 *  5. Dump the volumes, best on a second socket.
 *
 * Closing the file or the socket ends the agent: waiting reads go to the
 * backing device at once, and events not yet sent are dropped. Closing the file
 * also waits for the copies under way. A fill under way still writes to its
 * slot, so an agent that will use the memory again waits for its fills first.
 * The open file holds a reference on the module.
 *
 * The device and every netlink command need CAP_SYS_ADMIN in the initial user
 * namespace; the commands need CAP_NET_ADMIN there too.
 *
 * The index
 * =========
 *
 * An agent may publish slots. The module then serves the chunks in them without
 * asking. An agent that publishes nothing needs none of this section, and gets
 * none of its events. Modules that have no index refuse COOPCACHE_IOC_RELABEL.
 *
 * A slot is published under a label, which stands for one volume's content as
 * it is now. COOPCACHE_IOC_RELABEL gives a volume a new one, and so empties its
 * index at once, whatever answers are still on their way.
 *
 * A published slot must hold all of its chunk, and must not change until it has
 * been revoked and the module has reported it as released. That holds under an
 * old label too. Publishing it again moves it to the new label. When the pool
 * grows the module may forget entries, and then asks for those chunks again.
 *
 * The index serves only reads that the agent could have been asked, and only
 * while the agent's last message is less than COOPCACHE_STALL_MS old.
 *
 * Lanes
 * =====
 *
 * The reads that one cgroup makes of one volume, in one class of priority, form a
 * lane. Lane 0 has the root cgroup's best-effort reads and all reads of metadata,
 * and takes in others when a volume has no lane to spare. A lane's reads are held
 * back while its unanswered reads and its fills exceed a share of the pool. So a
 * lane that is throttled, or whose storage hangs, leaves slots for the rest.
 *
 * Events: module to agent
 * =======================
 *
 * Each is unicast, with sequence number 0, is at most COOPCACHE_MAX_EVENT_BYTES
 * long, and has one attribute, COOPCACHE_A_BATCH: an array, aligned to 8 bytes
 * within the message. What a full socket does not take is sent later.
 *
 * COOPCACHE_CMD_READS: struct coopcache_read[]
 *	Reads that wait for an answer: one for each chunk that a bio needs. At most
 *	COOPCACHE_MAX_READS are unanswered at a time; more queue in the module.
 *	The module takes a read back, without a word, if it has waited for
 *	COOPCACHE_READ_TIMEOUT_MS, if the agent stalls, or if the volume is
 *	suspended or stops caching. An answer to it is then late. For a read
 *	that is still held back, that time counts from its lane's last answer
 *	or fill.
 *
 * COOPCACHE_CMD_FILLED: struct coopcache_filled[]
 *	Fills and revocations that have ended. Their slots are the agent's again,
 *	but for those that a fill has published, and those that were abandoned.
 *
 * COOPCACHE_CMD_HITS: struct coopcache_hits[]
 *	What the index has served. It comes ahead of other events, after each of
 *	the agent's messages, and when much has gathered. It names no slot that
 *	has been reported as released. What the socket does not take is lost.
 *
 * COOPCACHE_CMD_VOLUME_EVENTS: struct coopcache_volume_event[]
 *	What has happened to volumes since the agent registered.
 *
 * Commands: agent to module
 * =========================
 *
 * COOPCACHE_CMD_ANSWER: COOPCACHE_A_BATCH of struct coopcache_answer[], or none
 *	From the registered socket only; others get -ENOTCONN. The answers are
 *	carried out in order before sendmsg() returns, so the slot of a copy is
 *	free by then, unless it is published. If sendmsg() fails, none was
 *	carried out. It never waits for the backing device, or for a reader.
 *
 *	Fills of consecutive chunks, one after another in a message, become one
 *	read of the backing device.
 *
 *	A late or repeated answer is counted and ignored, though a fill still
 *	takes place. A malformed one is counted and skipped, its read goes to the
 *	backing device, and after the rest of the batch the message is refused
 *	with -EINVAL. Malformed means: an unknown op or detail; a slot that is out
 *	of range or under a fill; a fill of a published slot; anything but a copy
 *	without a label from a slot that is being revoked; or a label or a
 *	revocation before the agent's first COOPCACHE_IOC_RELABEL.
 *
 *	Every message, even an empty one, is progress. The agent sends one at
 *	least every COOPCACHE_HEARTBEAT_MS. If reads wait and for
 *	COOPCACHE_STALL_MS there is no progress, or the socket takes no event,
 *	the agent has stalled: reads bypass it until its next message.
 *
 * COOPCACHE_CMD_GET_VOLUME: COOPCACHE_A_VOLUME_ID, or NLM_F_DUMP for all
 *	Replies with every COOPCACHE_A_VOLUME_* attribute, or -ENOENT.
 *
 * COOPCACHE_CMD_SET_VOLUME: COOPCACHE_A_VOLUME_ID, and _CACHING, _MEMO or both
 *	Sets both in one step, or fails with -ENOENT. It causes no event.
 *
 * COOPCACHE_CMD_GET_AGENT
 *	Replies with COOPCACHE_A_AGENT.
 */
#ifndef _UAPI_LINUX_COOPCACHE_H
#define _UAPI_LINUX_COOPCACHE_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define COOPCACHE_TARGET_NAME "coopcache"
#define COOPCACHE_GENL_NAME "coopcache"
#define COOPCACHE_DEVICE_NAME "coopcache"
#define COOPCACHE_DEVICE "/dev/" COOPCACHE_DEVICE_NAME

/* Of this whole header; also the version of the netlink family. */
#define COOPCACHE_UAPI_VERSION 1

enum coopcache_limits {
	/* A chunk's size is a power of two, and no less than a page. */
	COOPCACHE_MIN_CHUNK_BYTES = 4 << 10,
	COOPCACHE_MAX_CHUNK_BYTES = 256 << 10,
	COOPCACHE_MAX_SLOTS = 1 << 30,
	COOPCACHE_MAX_READS = 1024,
	COOPCACHE_MAX_ANSWERS = 1024, /* in one message */
	COOPCACHE_MAX_EVENT_BYTES = 4096,
	COOPCACHE_MAX_MEMO_BYTES = 128,
	COOPCACHE_HEARTBEAT_MS = 250,
	COOPCACHE_STALL_MS = 1000,
	COOPCACHE_READ_TIMEOUT_MS = 30000,
};

/* Where the bytes of a read came from. */
enum coopcache_outcome {
	COOPCACHE_LOCAL,
	COOPCACHE_PEER,
	COOPCACHE_BACKING, /* by way of a slot */
	COOPCACHE_BYPASS, /* straight from the backing device */
	COOPCACHE_OUTCOMES
};

/* Why a read bypassed the cache. */
enum coopcache_reason {
	/* The agent may give these, and to a module with an index _WRITING too. */
	COOPCACHE_REASON_NOT_CACHING,
	COOPCACHE_REASON_BUSY,
	COOPCACHE_REASON_FILL_FAILED,
	COOPCACHE_REASON_MISMATCH,
	COOPCACHE_AGENT_REASONS,

	COOPCACHE_REASON_NO_AGENT = COOPCACHE_AGENT_REASONS,
	COOPCACHE_REASON_STALLED,
	COOPCACHE_REASON_TIMEOUT,
	COOPCACHE_REASON_WRITING, /* or the fill was stale */
	COOPCACHE_REASON_SUSPENDED,
	COOPCACHE_REASON_CHUNK_SIZE,
	COOPCACHE_REASON_BAD_ANSWER,
	COOPCACHE_REASONS
};

/* Initializers for arrays of the words that stand for both in all output. */
#define COOPCACHE_OUTCOME_NAMES { "local", "peer", "backing", "bypass" }
#define COOPCACHE_REASON_NAMES {					\
	"not_caching", "busy", "fill_failed", "mismatch", "no_agent",	\
	"stalled", "timeout", "writing", "suspended", "chunk_size",	\
	"bad_answer" }

/* The pool device */

struct coopcache_register {
	__u32 version; /* COOPCACHE_UAPI_VERSION */
	__u32 port; /* the netlink socket's port id */
	__u32 chunk_bytes;
	__u32 reserved;
};

struct coopcache_slots {
	__aligned_u64 address; /* of slot @first; aligned to a page */
	__u32 first; /* the number of slots so far */
	__u32 count;
};

struct coopcache_label {
	__u32 volume;
	__u32 label; /* the module sets it; not 0 */
};

#define COOPCACHE_IOC_TYPE 0xCC

/* -EPROTO: another version. -EBUSY: there is an agent already. */
#define COOPCACHE_IOC_REGISTER \
	_IOW(COOPCACHE_IOC_TYPE, 0xc0, struct coopcache_register)
/*
 * Adds all the slots or none. The memory is MAP_PRIVATE | MAP_ANONYMOUS and
 * writable, or else -EFAULT. It must stay mapped, and must not be given to
 * MADV_DONTNEED, while it is in the pool. -E2BIG: over COOPCACHE_MAX_SLOTS.
 * -EBUSY: one was abandoned, and the end of its fill has yet to be reported.
 */
#define COOPCACHE_IOC_ADD_SLOTS \
	_IOW(COOPCACHE_IOC_TYPE, 0xc1, struct coopcache_slots)
/*
 * Removes the slots from the given number up, and unpins them. -EBUSY: one is
 * under a fill or has not been released, and none was removed.
 */
#define COOPCACHE_IOC_REMOVE_SLOTS _IOW(COOPCACHE_IOC_TYPE, 0xc2, __u32)
/* Ends the volume's label, and gives it a new one. -ENOENT: no such volume. */
#define COOPCACHE_IOC_RELABEL \
	_IOWR(COOPCACHE_IOC_TYPE, 0xc3, struct coopcache_label)
/*
 * As COOPCACHE_IOC_REMOVE_SLOTS, but slots may be under a fill. Such a fill goes
 * on into its pages, which stay pinned until it ends; the agent may unmap them,
 * but must not use them. It finishes its read, publishes nothing, and is reported
 * as usual. -EBUSY: a slot has not been released, and none was removed; a fill
 * that has just ended may have published it. -ENOTTY: the module is too old.
 */
#define COOPCACHE_IOC_ABANDON_SLOTS _IOW(COOPCACHE_IOC_TYPE, 0xc4, __u32)

/* Netlink */

enum coopcache_cmd {
	COOPCACHE_CMD_UNSPEC,
	COOPCACHE_CMD_ANSWER,
	COOPCACHE_CMD_GET_VOLUME,
	COOPCACHE_CMD_SET_VOLUME,
	COOPCACHE_CMD_GET_AGENT,
	COOPCACHE_CMD_READS,
	COOPCACHE_CMD_FILLED,
	COOPCACHE_CMD_VOLUME_EVENTS,
	COOPCACHE_CMD_HITS,
};

enum coopcache_attr {
	COOPCACHE_A_UNSPEC,
	COOPCACHE_A_BATCH, /* binary */
	COOPCACHE_A_PAD,
	COOPCACHE_A_VOLUME_ID, /* u32 */
	COOPCACHE_A_VOLUME_NAME, /* string: the device-mapper name */
	COOPCACHE_A_VOLUME_DEV, /* u64: a dev_t, as in st_rdev */
	COOPCACHE_A_VOLUME_BACKING_DEV, /* u64: likewise */
	COOPCACHE_A_VOLUME_BYTES, /* u64 */
	COOPCACHE_A_VOLUME_CHUNK_BYTES, /* u32 */
	COOPCACHE_A_VOLUME_WRITABLE, /* u8: 0 or 1 */
	COOPCACHE_A_VOLUME_SUSPENDED, /* u8: 0 or 1 */
	COOPCACHE_A_VOLUME_CACHING, /* u8: 0 or 1 */
	COOPCACHE_A_VOLUME_MEMO, /* binary: opaque, kept for the next agent */
	COOPCACHE_A_AGENT, /* struct coopcache_agent */
	__COOPCACHE_A_END
};

#define COOPCACHE_A_MAX (__COOPCACHE_A_END - 1)

struct coopcache_read {
	__aligned_u64 id; /* not 0, and never used again */
	__aligned_u64 chunk;
	__aligned_u64 version;
	__u32 volume;
	__u32 offset; /* in bytes, within the chunk */
	__u32 length;
	union {
		__u32 lane;
		__u32 reserved; /* its name before there were lanes */
	};
};

enum coopcache_op {
	/*
	 * Finish @read from @slot, which holds the bytes at their offset within
	 * the chunk. @detail is an outcome other than COOPCACHE_BYPASS.
	 *
	 * With a @label, first publish the slot as @chunk at @version.
	 */
	COOPCACHE_OP_COPY = 1,
	/* Finish @read from the backing device. @detail is the reason. */
	COOPCACHE_OP_PASS,
	/*
	 * Read @chunk of @volume, at @version, into @slot; what lies past the
	 * volume's end reads as zeroes. The volume need not be caching. Unless
	 * the answer is malformed, exactly one struct coopcache_filled follows,
	 * and until then the slot is the module's.
	 *
	 * If @read is not 0 the module finishes it too: from the slot, or from
	 * the backing device if the fill fails or is not of the read's chunk.
	 * The fill has that read's cgroup and priority. Without a read, it has
	 * those of the lane in @detail.
	 *
	 * With a @label, publish the slot if the fill succeeds.
	 */
	COOPCACHE_OP_FILL,
	/*
	 * Take @slot out of the index, if it is there. Once nothing reads it, a
	 * struct coopcache_filled says COOPCACHE_FILL_RELEASED. @read is 0.
	 */
	COOPCACHE_OP_REVOKE,
};

/* Fields that an op does not mention are ignored. */
struct coopcache_answer {
	__aligned_u64 read;
	__aligned_u64 chunk;
	__aligned_u64 version;
	__u32 volume;
	__u32 slot;
	__u16 op;
	__u16 detail;
	union {
		__u32 label; /* or 0, to publish nothing */
		__u32 reserved; /* its name before there was an index */
	};
};

enum coopcache_fill_result {
	COOPCACHE_FILL_OK,
	/* The chunk had another version, or was written meanwhile. */
	COOPCACHE_FILL_STALE,
	/*
	 * An I/O error; or the volume is gone, is suspended, has another chunk
	 * size or has no such chunk.
	 */
	COOPCACHE_FILL_ERROR,
	/* No fill: this answers COOPCACHE_OP_REVOKE. */
	COOPCACHE_FILL_RELEASED,
};

struct coopcache_filled {
	__u32 slot;
	__u32 result;
};

/* For hits whose slot has gone, or for which there was no room to name it. */
#define COOPCACHE_NO_SLOT 0xffffffffU

struct coopcache_hits {
	__u32 slot;
	__u32 count;
};

enum coopcache_volume_events {
	COOPCACHE_VOLUME_ADDED = 1 << 0,
	COOPCACHE_VOLUME_CHANGED = 1 << 1, /* suspended or resumed */
	COOPCACHE_VOLUME_REMOVED = 1 << 2,
};

/* Events that had to wait are merged, so @events may have several bits. */
struct coopcache_volume_event {
	__u32 volume;
	__u32 events;
};

enum coopcache_agent_state {
	COOPCACHE_AGENT_ABSENT,
	COOPCACHE_AGENT_LIVE,
	COOPCACHE_AGENT_STALLED,
};

struct coopcache_agent {
	__u32 state;
	__u32 slots;
	__u32 reads_sent; /* and not yet answered */
	__u32 reads_queued; /* and not yet sent */
	/* Since the module was loaded: */
	__aligned_u64 stalls;
	__aligned_u64 late_answers;
	__aligned_u64 malformed_answers;
	__aligned_u64 send_failures; /* a full socket, or no memory */
};

#endif /* _UAPI_LINUX_COOPCACHE_H */
