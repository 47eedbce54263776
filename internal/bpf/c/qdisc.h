// SPDX-License-Identifier: MIT
// Reading the queue from the kernel's own qdiscs. It is the htb that is read and not the root:
// tbf counts a GSO packet's segments only after the last of them.
#pragma once

#include "shared.h"
#include <bpf/bpf_core_read.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)
struct hlist_node {
	struct hlist_node *next;
};
struct hlist_head {
	struct hlist_node *first;
};
struct net_device {
	struct hlist_head qdisc_hash[16];
};
struct sk_buff {
	struct net_device *dev;
};
struct qdisc_skb_head {
	__u32 qlen;
};
struct gnet_stats_queue {
	__u32 backlog;
};
struct Qdisc {
	__u32 handle;
	struct hlist_node hash;
	struct qdisc_skb_head q;
	struct gnet_stats_queue qstats;
};
#pragma clang attribute pop

extern void *bpf_rdonly_cast(const void *object, __u32 btf_id) __ksym;

// Kernel addresses stay out of the map that Go reads. The htb outlives its filter. A fifo that
// someone replaces reads as rubbish, which does no harm: a lane is never taken to hold more than
// the htb does.
struct qdiscs {
	__u64 htb;
	__u64 fifos[LANES];
	__u32 found; // the htb, then each fifo in turn
} qdiscs SEC(".data.qdiscs");

#define offset_of(type, field)                                                                     \
	__builtin_preserve_field_info(((type *)0)->field, BPF_FIELD_BYTE_OFFSET)

enum {
	QDISC_HASH_BITS = 4,
	LONGEST_CHAIN = 32, // a full tree puts about 16 qdiscs in a bucket
};

static __always_inline __u32 read_u32(__u64 address)
{
	__u32 value;
	bpf_probe_read_kernel(&value, sizeof(value), (void *)address);
	return value;
}

static __always_inline __u32 pointer_size(void)
{
	return bpf_core_type_size(struct hlist_head);
}

static __always_inline __u64 read_pointer(const void *address)
{
	if (pointer_size() == 4)
		return read_u32((__u64)address);
	__u64 value;
	bpf_probe_read_kernel(&value, sizeof(value), address);
	return value;
}

// Looks for one more qdisc of the tree in the device's hash table.
static __noinline void find_next_qdisc(struct __sk_buff *skb)
{
	__u32 found = qdiscs.found;
	__u8 lane = found - 1;
	__u32 handle = (found ? FIFO_MAJOR + lane : HTB_MAJOR) << 16;
	__u32 bucket = handle * 0x61c88647 >> (32 - QDISC_HASH_BITS); // the kernel's hash_32

	void *device = (void *)read_pointer((void *)skb + offset_of(struct sk_buff, dev));
	__u64 node = read_pointer(device + offset_of(struct net_device, qdisc_hash) +
	                          bucket * pointer_size());
	for (int i = 0; i < LONGEST_CHAIN && node; i++, node = read_pointer((void *)node)) {
		__u64 qdisc = node - offset_of(struct Qdisc, hash);
		if (read_u32(qdisc + offset_of(struct Qdisc, handle)) != handle)
			continue;
		if (found)
			qdiscs.fifos[lane] = qdisc;
		else
			qdiscs.htb = qdisc;
		break;
	}
	if (qdiscs.htb)
		qdiscs.found++;
}

static __always_inline void read_qdisc(enum source source, __u64 qdisc, __u32 *bytes,
                                       __u32 *packets)
{
	if (source == DIRECT) {
		struct Qdisc *q =
		    bpf_rdonly_cast((void *)qdisc, bpf_core_type_id_kernel(struct Qdisc));
		*bytes = q->qstats.backlog;
		if (packets)
			*packets = q->q.qlen;
		return;
	}
	*bytes = read_u32(qdisc + offset_of(struct Qdisc, qstats.backlog));
	if (packets)
		*packets = *bytes ? read_u32(qdisc + offset_of(struct Qdisc, q.qlen)) : 0;
}
