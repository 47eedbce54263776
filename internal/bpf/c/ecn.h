// SPDX-License-Identifier: MIT
// Setting a packet's ECN mark.
#pragma once

#include "packet.h"

enum {
	ECN_CE = 3
};

enum mark {
	NOT_CAPABLE,
	CAPABLE, // and left alone, as asked
	MARKED,
	UNWRITABLE,
};

// Sets CE if asked to. The kernel's helper for that fails behind PPPoE or stacked VLANs, and on
// clones.
static __noinline enum mark mark_ce(struct __sk_buff *skb, bool write)
{
	__be16 type;
	__u32 at = skip_link_headers(skb, &type);
	union ip ip;

	if (type == bpf_htons(ETH_P_IP) && load_ipv4(skb, at, &ip.v4)) {
		if (!(ip.v4.tos & ECN_CE))
			return NOT_CAPABLE;
		// RFC 1624: the checksum's complement rises by what the header's first word does.
		__u32 sum = (__u16)~bpf_ntohs(ip.v4.checksum) + (~ip.v4.tos & ECN_CE);
		ip.v4.checksum = bpf_htons((__u16) ~(sum + (sum >> 16)));
		ip.v4.tos |= ECN_CE;
	} else if (type == bpf_htons(ETH_P_IPV6) && load_ipv6(skb, at, &ip.v6)) {
		if (!(ip.v6.version_and_class & bpf_htons(ECN_CE << 4)))
			return NOT_CAPABLE;
		ip.v6.version_and_class |= bpf_htons(ECN_CE << 4);
	} else {
		return NOT_CAPABLE;
	}
	if (!write)
		return CAPABLE;
	// One store covers both changed fields of IPv4, and the one of IPv6.
	if (bpf_skb_store_bytes(skb, at, &ip, __builtin_offsetof(struct ipv4, source),
	                        BPF_F_RECOMPUTE_CSUM))
		return UNWRITABLE;
	return MARKED;
}
