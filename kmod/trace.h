/* SPDX-License-Identifier: GPL-2.0-or-later */
/* bpf/ attaches to these by the position of their arguments: only append. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM coopcache

#if !defined(CC_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define CC_TRACE_H

#include <linux/tracepoint.h>

/* A read has ended, well or not. @reason has a meaning only for a bypass. */
TRACE_EVENT(coopcache_read,
	    TP_PROTO(dev_t dev, u64 sector, u32 bytes, u32 outcome, u32 reason,
		     u64 latency_ns),
	    TP_ARGS(dev, sector, bytes, outcome, reason, latency_ns),
	    TP_STRUCT__entry(__field(u64, sector)
			     __field(u64, latency_ns)
			     __field(dev_t, dev)
			     __field(u32, bytes)
			     __field(u32, outcome)
			     __field(u32, reason)),
	    TP_fast_assign(__entry->sector = sector;
			   __entry->latency_ns = latency_ns;
			   __entry->dev = dev;
			   __entry->bytes = bytes;
			   __entry->outcome = outcome;
			   __entry->reason = reason;),
	    TP_printk("%u:%u sector=%llu bytes=%u outcome=%u reason=%u ns=%llu",
		      MAJOR(__entry->dev), MINOR(__entry->dev), __entry->sector,
		      __entry->bytes, __entry->outcome, __entry->reason,
		      __entry->latency_ns));

/* The last volume of a device is gone. A table reload does not fire this. */
TRACE_EVENT(coopcache_detach,
	    TP_PROTO(dev_t dev),
	    TP_ARGS(dev),
	    TP_STRUCT__entry(__field(dev_t, dev)),
	    TP_fast_assign(__entry->dev = dev;),
	    TP_printk("%u:%u", MAJOR(__entry->dev), MINOR(__entry->dev)));

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
