// SPDX-License-Identifier: MIT
// Finding a packet's flow.
#pragma once

#include "ip.h"

enum {
	MAX_EXTENSION_HEADERS = 6,
	IPV4_MORE = 0x2000,
	IPV4_OFFSET = 0x1fff,
	IPV6_OFFSET = 0xfff8,
	IPV6_HOP_BY_HOP = 0,
	IPV6_ROUTING = 43,
	IPV6_FRAGMENT = 44,
	IPV6_OPTIONS = 60,
	GRE_CHECKSUM = 0x8000,
	GRE_KEY = 0x2000,
	GRE_SEQUENCE = 0x1000,
	WIREGUARD_DATA = 0x04000000,
	ICMP_ECHO = 8, // and its reply is 0
	DSCP_LE = 1,
	DSCP_CS1 = 8,
	DSCP_NQB = 45,
	DSCP_CS7 = 56,
	DATAGRAMS = 32,
};

// What tells a packet's flow from the others.
struct headers {
	struct ends ends;
	__u64 addresses; // both, folded with the key if they are IPv6
	__u32 inner;     // a hash of what a tunnel carries
	__u32 transport; // where the header with the ports lies, or 0
	__u8 payload;    // a UDP datagram's first byte of data

	// Of the IP header that was read last:
	__u64 folded;
	__u32 datagram; // a hash of what its fragments have in common, or 0
	__u8 protocol;
	bool headless; // a fragment but the first
} headers __attribute__((aligned(64)));

// Only a datagram's first fragment says what flow it is of, so that is kept for the others.
struct datagram {
	__u32 hash, ports, inner;
} datagrams[DATAGRAMS];

stage __u32 *ports_of(struct headers *h)
{
	return (__u32 *)h->ends.ports;
}

stage bool has_ports(__u8 p)
{
	return p == IPPROTO_TCP || p == IPPROTO_UDP || p == IPPROTO_SCTP || p == IPPROTO_UDPLITE ||
	       p == IPPROTO_DCCP;
}

stage void skip_ipv4(struct cursor *c, struct headers *h)
{
	h->folded = (__u64)c->v4.source << 32 | c->v4.destination;
	h->protocol = c->v4.protocol;
	h->headless = c->v4.fragment & bpf_htons(IPV4_OFFSET);
	if (c->v4.fragment & bpf_htons(IPV4_MORE | IPV4_OFFSET) && !h->datagram)
		h->datagram = mix(h->folded, c->v4.id << 8 | c->v4.protocol) | 1 << 31;
	c->at += 4 * (c->v4.version_and_len & 0xf);
}

stage void skip_ipv6(struct __sk_buff *skb, struct cursor *c, struct headers *h)
{
	const __u64 *words = (const __u64 *)c->v6.source;
	h->folded =
	    mix(mix(mix(mix(config.shape.hash_key, words[0]), words[1]), words[2]), words[3]);
	h->protocol = c->v6.next;
	c->at += sizeof(c->v6);

	struct {
		__u8 next, len;
		__be16 offset;
		__u32 id;
	} extension;
	for (int i = 0; i < MAX_EXTENSION_HEADERS; i++) {
		end_stage();
		__u8 kind = h->protocol;
		if (kind != IPV6_HOP_BY_HOP && kind != IPV6_ROUTING && kind != IPV6_OPTIONS)
			break;
		if (bpf_skb_load_bytes(skb, c->at, &extension, sizeof(extension)))
			break;
		h->protocol = extension.next;
		c->at += 8 * (extension.len + 1);
	}
	end_stage();
	if (h->protocol != IPV6_FRAGMENT ||
	    bpf_skb_load_bytes(skb, c->at, &extension, sizeof(extension)))
		return;
	h->protocol = extension.next;
	h->headless = extension.offset & bpf_htons(IPV6_OFFSET);
	if (!h->datagram)
		h->datagram = mix(h->folded, extension.id) | 1 << 31;
	c->at += sizeof(extension);
}

// Moves the cursor past an IP header, and returns its version, or 0 if there is none.
stage __u8 skip_ip(struct __sk_buff *skb, struct cursor *c, struct headers *h)
{
	end_stage();
	if (load_ipv4(skb, c)) {
		skip_ipv4(c, h);
		return 4;
	}
	if (!load_ipv6(skb, c))
		return 0;
	skip_ipv6(skb, c, h);
	return 6;
}

// Moves the cursor to the IP header inside a tunnel that is not encrypted, or sets no type.
stage void enter_tunnel(struct __sk_buff *skb, struct cursor *c, __u8 protocol)
{
	struct {
		__be16 flags, type;
	} gre;
	c->type = 0;
	if (protocol == IPPROTO_IPIP)
		c->type = bpf_htons(ETH_P_IP);
	else if (protocol == IPPROTO_IPV6)
		c->type = bpf_htons(ETH_P_IPV6);
	if (protocol != IPPROTO_GRE || bpf_skb_load_bytes(skb, c->at, &gre, sizeof(gre)))
		return;

	__u32 flags = bpf_ntohs(gre.flags);
	c->type = gre.type;
	c->at += 4 * (1 + flags / GRE_CHECKSUM + flags / GRE_KEY % 2 + flags / GRE_SEQUENCE % 2);
	if (gre.type == bpf_htons(ETH_P_TEB)) {
		c->at += ETH_HLEN;
		bpf_skb_load_bytes(skb, c->at - sizeof(c->type), &c->type, sizeof(c->type));
	}
}

// Reads what follows the outermost IP header. WireGuard and IPsec hide the inner flow, but leave
// the stack's hash of it. That hash is not used otherwise: TCP's changes at each timeout, and
// UDP's may differ between fragments and whole packets.
stage void read_transport(struct __sk_buff *skb, struct cursor *c, struct headers *h)
{
	__u32 word;
	bpf_skb_load_bytes(skb, c->at, &word, sizeof(word));
	if (h->protocol == IPPROTO_ESP) {
		h->inner = word ^ skb->hash;
	} else if (h->protocol == IPPROTO_ICMP) {
		// Conntrack knows an echo by its id, which stands where a port would.
		if (!(bpf_ntohl(word) >> 24 & ~ICMP_ECHO))
			bpf_skb_load_bytes(skb, c->at + 4, h->ends.ports, sizeof(__be16));
	} else if (has_ports(h->protocol)) {
		*ports_of(h) = word;
		h->transport = c->at;
		bpf_skb_load_bytes(skb, c->at + 8, &word, sizeof(word));
		h->payload = bpf_ntohl(word) >> 24;
		if (h->protocol == IPPROTO_UDP && word == bpf_htonl(WIREGUARD_DATA))
			h->inner = skb->hash;
	} else {
		enter_tunnel(skb, c, h->protocol);
		if (!skip_ip(skb, c, h))
			return;
		end_stage();
		word = 0;
		if (has_ports(h->protocol))
			bpf_skb_load_bytes(skb, c->at, &word, sizeof(word));
		h->inner = mix(mix(h->protocol, h->folded), h->headless ? 0 : word);
	}
}

stage void join_fragments(struct headers *h)
{
	struct datagram *known = &datagrams[h->datagram % DATAGRAMS];
	if (!h->headless) {
		*known = (struct datagram){h->datagram, *ports_of(h), h->inner};
	} else if (known->hash == h->datagram) {
		*ports_of(h) = known->ports;
		h->inner = known->inner;
	}
}

stage void parse_any(struct __sk_buff *skb, struct headers *h)
{
	struct cursor *c = address_of(cursor);
	*h = (struct headers){};
	skip_link_headers(skb, c);
	h->ends.version = skip_ip(skb, c, h);
	end_stage();
	if (h->ends.version == 4) {
		h->ends.tos = c->v4.tos;
		h->ends.source[0] = c->v4.source;
		h->ends.destination[0] = c->v4.destination;
	} else if (h->ends.version == 6) {
		h->ends.tos = bpf_ntohs(c->v6.version_and_class) >> 4;
		__builtin_memcpy(h->ends.source, c->v6.source, 2 * sizeof(c->v6.source));
	} else {
		h->ends.tos = c->type == bpf_htons(ETH_P_ARP) ? DSCP_CS7 << 2 : 0;
		h->inner = c->type;
		return;
	}
	h->addresses = h->folded;
	h->ends.protocol = h->protocol;
	end_stage();
	if (!h->headless)
		read_transport(skb, c, h);
	end_stage();
	if (h->datagram)
		join_fragments(h);
}

// Whole TCP and UDP packets over plain IPv4 on Ethernet are read in place.
stage bool parse_plain(struct __sk_buff *skb, __u32 features, struct headers *h)
{
	struct ethhdr *ethernet = (void *)(long)skb->data;
	struct ipv4 *ip = (void *)(ethernet + 1);
	__be32 *transport = (void *)(ip + 1);
	if (rarely(!(features & HAS_ETHERNET) ||
	           (void *)(transport + 3) > (void *)(long)skb->data_end ||
	           ethernet->h_proto != bpf_htons(ETH_P_IP) || ip->version_and_len != IPV4_PLAIN ||
	           ip->fragment & bpf_htons(IPV4_MORE | IPV4_OFFSET)))
		return false;
	__u8 protocol = ip->protocol;
	if (rarely(protocol != IPPROTO_TCP &&
	           (protocol != IPPROTO_UDP || transport[2] == bpf_htonl(WIREGUARD_DATA))))
		return false;

	__u32 source = ip->source, destination = ip->destination;
	h->ends.version = 4;
	h->ends.protocol = protocol;
	h->ends.tos = ip->tos;
	h->ends.source[0] = source;
	h->ends.destination[0] = destination;
	*ports_of(h) = transport[0];
	h->addresses = (__u64)source << 32 | destination;
	h->inner = 0;
	h->payload = *(__u8 *)&transport[2];
	h->transport = sizeof(*ethernet) + sizeof(*ip);
	return true;
}

stage void parse(struct __sk_buff *skb, __u32 features, struct headers *h)
{
	if (!parse_plain(skb, features, h))
		parse_any(skb, h);
}

stage __u64 flow_hash(struct headers *h)
{
	__u64 hash = mix(config.shape.hash_key + h->ends.protocol, h->addresses);
	return mix(mix(hash, (__u64)h->inner << 32 | *ports_of(h)), 0);
}

// Whether the sender asked to go last.
stage bool is_background(const struct headers *h)
{
	return h->ends.tos >> 2 == DSCP_CS1 || h->ends.tos >> 2 == DSCP_LE;
}
