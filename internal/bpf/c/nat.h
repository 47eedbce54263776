// SPDX-License-Identifier: MIT
// The host behind NAT that a packet belongs to.
#pragma once

#include "packet.h"
#include <bpf/bpf_core_read.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)
union nf_inet_addr {
	__be32 ip;
};
struct nf_conntrack_man {
	union nf_inet_addr u3;
};
struct nf_conntrack_tuple {
	struct nf_conntrack_man src;
};
struct nf_conntrack_tuple_hash {
	struct nf_conntrack_tuple tuple;
};
struct nf_conn {
	struct nf_conntrack_tuple_hash tuplehash[2];
};
#pragma clang attribute pop

// The first form of the options, which later kernels still take.
struct bpf_ct_opts {
	__s32 netns_id;
	__s32 error;
	__u8 l4proto;
	__u8 dir;
	__u8 reserved[2];
};

extern struct nf_conn *bpf_skb_ct_lookup(struct __sk_buff *skb, struct bpf_sock_tuple *tuple,
                                         __u32 tuple_size, struct bpf_ct_opts *opts,
                                         __u32 opts_size) __ksym;
extern void bpf_ct_release(struct nf_conn *connection) __ksym;

// Returns the address on the inside, or outside if the packet is not translated. The look-up
// knows TCP and UDP only.
static __always_inline __u64 host_behind_nat(struct __sk_buff *skb, const struct headers *h,
                                             bool leaving, __u64 outside)
{
	if (h->version != 4 || h->fragment ||
	    (h->protocol != IPPROTO_TCP && h->protocol != IPPROTO_UDP))
		return outside;

	// On the wire, conntrack knows the connection by the packets that come in.
	union {
		__be32 both;
		__be16 each[2];
	} ports = {.both = leaving ? h->ports << 16 | h->ports >> 16 : h->ports};
	struct bpf_sock_tuple inbound = {.ipv4 = {
	                                     .saddr = leaving ? h->destination : h->source,
	                                     .daddr = outside,
	                                     .sport = ports.each[0],
	                                     .dport = ports.each[1],
	                                 }};
	struct bpf_ct_opts opts = {.netns_id = BPF_F_CURRENT_NETNS, .l4proto = h->protocol};
	struct nf_conn *connection =
	    bpf_skb_ct_lookup(skb, &inbound, sizeof(inbound.ipv4), &opts, sizeof(opts));
	if (!connection)
		return outside;

	// The inside host is the sender of the other direction.
	__be32 senders[2] = {connection->tuplehash[0].tuple.src.u3.ip,
	                     connection->tuplehash[1].tuple.src.u3.ip};
	bpf_ct_release(connection);
	return opts.dir ? senders[0] : senders[1];
}
