// SPDX-License-Identifier: MIT
// Reading the queue from the kernel's own qdiscs. It is the htb that is read and not the root:
// tbf counts a GSO packet's segments only after the last of them.
#pragma once

#include "arrival.h"
#include <bpf/bpf_core_read.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)
struct hlist_node {
	struct hlist_node *next;
};
struct hlist_head {
	struct hlist_node *first;
};
struct net_device {
	struct Qdisc *qdisc;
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
	__u64 node;     // where the search has got to
	__u32 buckets;  // that it has yet to enter
	__u32 entered;  // buckets, ever: a search that begins again goes on from where it was
	__u32 tree;     // shape.tree when it began
	__u64 fifos[1]; // one for each lane: the loader makes the map that long
} qdiscs SEC(".data.qdiscs");

#define offset_of(type, field)                                                                     \
	__builtin_preserve_field_info(((type *)0)->field, BPF_FIELD_BYTE_OFFSET)

enum {
	QDISC_BUCKETS = 16,
	// Where the kernel's hash puts the htb. It is only where the search begins.
	HTB_BUCKET = ((__u32)HTB_MAJOR << 16) * 0x61c88647U >> 28,
	// For each packet. Older verifiers walk every step on several paths.
	SEARCH_STEPS = 4,
};

stage __u64 *fifo_of(__u32 lane)
{
	__u64 *fifos = qdiscs.fifos;
	hide(fifos);
	return fifos + (lane & linked(lane_mask));
}

stage __u32 read_u32(__u64 address)
{
	__u32 value;
	bpf_probe_read_kernel(&value, sizeof(value), (void *)address);
	return value;
}

typed_stage __u32 pointer_size(void)
{
	return bpf_core_type_size(struct hlist_head);
}

stage __u64 read_pointer(const void *address)
{
	if (pointer_size() == 4)
		return read_u32((__u64)address);
	__u64 value;
	bpf_probe_read_kernel(&value, sizeof(value), address);
	return value;
}

typed_stage void note_qdisc(__u64 qdisc)
{
	__u64 major = read_u32(qdisc + offset_of(struct Qdisc, handle)) >> 16;
	if (major == HTB_MAJOR)
		qdiscs.htb = qdisc;
	if (major - FIFO_MAJOR > linked(lane_mask))
		return;
	*fifo_of(major - FIFO_MAJOR) = qdisc;
	lane_at(major - FIFO_MAJOR)->tree = qdiscs.tree;
}

stage bool is_searching(void)
{
	return qdiscs.tree != config.shape.tree || qdiscs.buckets || qdiscs.node;
}

// Goes some way through the device's hash table of qdiscs, which has all but the root.
typed_stage void search_qdiscs(struct __sk_buff *skb)
{
	void *device = (void *)read_pointer((void *)skb + offset_of(struct sk_buff, dev));
	if (qdiscs.tree != config.shape.tree) {
		qdiscs.tree = config.shape.tree;
		qdiscs.buckets = QDISC_BUCKETS;
		qdiscs.node = 0;
		note_qdisc(read_pointer(device + offset_of(struct net_device, qdisc)));
	}
	for (int i = 0; i < SEARCH_STEPS; i++) {
		end_stage();
		void *link = (void *)qdiscs.node;
		if (link) {
			note_qdisc((__u64)link - offset_of(struct Qdisc, hash));
		} else if (qdiscs.buckets) {
			qdiscs.buckets--;
			link = device + offset_of(struct net_device, qdisc_hash) +
			       (HTB_BUCKET + qdiscs.entered++) % QDISC_BUCKETS * pointer_size();
		} else {
			break;
		}
		qdiscs.node = read_pointer(link);
	}
}

typed_stage void read_qdisc(__u64 qdisc, __u32 *bytes, __u32 *packets)
{
	struct Qdisc *q = bpf_rdonly_cast((void *)qdisc, bpf_core_type_id_kernel(struct Qdisc));
	*bytes = q->qstats.backlog;
	if (packets)
		*packets = q->q.qlen;
}
