// SPDX-License-Identifier: GPL-2.0-or-later
/* coopctl record. Its BPF program is its own, and ends with it. */
#include <bpf/libbpf.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "coopcache/counters.h"
#include "coopcache/record.h"
#include "ctl/output.h"
#include "ctl/iolog.h"
#include "host/block.h"
#include "record.skel.h"

#define POLL (50 * CC_MSEC)

struct recording {
	struct cc_call *call;
	struct cc_mapping volume;
	struct record_bpf *bpf;
	struct ring_buffer *ring;
	FILE *file;
	uint64_t reads;
};

static int take_read(void *context, void *data, size_t size)
{
	const struct cc_recorded_read *read = data;
	struct recording *r = context;

	cc_iolog_add(r->file, r->volume.name, read->sector * CC_SECTOR_BYTES,
		     (uint32_t)read->bytes);
	r->reads++;
	return 0;
}

static int attach(struct recording *r)
{
	libbpf_set_print(NULL);
	r->bpf = record_bpf__open();
	if (r->bpf) {
		r->bpf->rodata->wanted_dev = major(r->volume.dev)
						     << CC_KERNEL_MINOR_BITS |
					     minor(r->volume.dev);
		if (!record_bpf__load(r->bpf))
			r->ring = ring_buffer__new(
				bpf_map__fd(r->bpf->maps.reads), take_read, r,
				NULL);
	}
	if (r->ring && !record_bpf__attach(r->bpf))
		return 0;
	return cc_fail(
		&r->call->error,
		"cannot load the BPF program: %m; it needs root, and a kernel with CONFIG_BPF_EVENTS");
}

static int open_output(struct recording *r)
{
	const char *path = r->call->output;
	struct stat status;

	if (!path || !strcmp(path, "-")) {
		r->file = stdout;
		return 0;
	}
	if (!stat(path, &status) && S_ISREG(status.st_mode) && status.st_size)
		return cc_fail(
			&r->call->error,
			"%s already exists: choose another file, or remove it first",
			path);
	r->file = fopen(path, "we");
	return r->file ? 0 :
			 cc_fail(&r->call->error, "cannot create %s: %m", path);
}

static int collect(struct recording *r)
{
	const volatile sig_atomic_t *interrupted = cc_catch_interrupts();
	uint64_t start = cc_clock_now(), duration = r->call->duration, lost;

	cc_warn("recording the reads of %s%s", r->volume.name,
		duration ? "" : "; Ctrl-C ends it");
	cc_iolog_begin(r->file, r->volume.name);
	while (!*interrupted && !fflush(r->file) && !ferror(r->file) &&
	       (!duration || cc_clock_now() - start < duration)) {
		cc_sleep(POLL);
		ring_buffer__consume(r->ring);
	}
	record_bpf__detach(r->bpf);
	ring_buffer__consume(r->ring);
	cc_iolog_end(r->file, r->volume.name);
	if (fflush(r->file) || ferror(r->file))
		return cc_fail(&r->call->error, "cannot write the trace: %m");

	lost = r->bpf->bss->lost;
	cc_warn("recorded %" PRIu64 " reads, and lost %" PRIu64 "%s", r->reads,
		lost, lost ? ": write the trace to a faster place" : "");
	return 0;
}

int cc_do_record(struct cc_call *call)
{
	struct recording r = { .call = call };
	bool failed = cc_mapper_require(call->args[0], &r.volume,
					&call->error) ||
		      attach(&r) || open_output(&r) || collect(&r);

	if (r.file && r.file != stdout && fclose(r.file) && !failed)
		failed = cc_fail(&call->error, "cannot write the trace: %m");
	ring_buffer__free(r.ring);
	record_bpf__destroy(r.bpf);
	return failed ? -1 : 0;
}
