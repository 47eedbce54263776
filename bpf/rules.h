// SPDX-License-Identifier: MIT
// Which rules a flow matches. Go turns the rules inside out: each span of addresses or ports, each
// protocol and each DSCP has the set of rules that list it, a bit for each. A flow's sets are
// joined within a list and intersected across lists. The spans are sorted, and found by halving, so
// neither the work nor the verifier's grows with the rules.
#pragma once

#include "packet.h"

// The flow that is being sorted, in a rule's terms.
struct subject {
	__u64 listed[LISTS];   // the rules that list it
	__u32 addresses[2][4]; // its host's, and the remote one
	__u32 ports[2];
	__u32 version, protocol, dscp;
	__u32 marked_tier;
	struct host owner;
	__u32 borrowed; // bytes
	// The search for a span.
	__u32 key[KEY_WORDS], at;
} subject;

// Returns the rules of the last span that does not start after the key. It has no branch.
stage __u64 rules_at_key(const struct rules *r, struct subject *f)
{
	f->at = 0;
	for (__u32 step = SPANS / 2; step; step /= 2) {
		end_stage();
		__u32 next = f->at + step;
		const struct span *span = span_at(next);
		__u64 before = 0; // the borrow of the key less the span's start
#pragma unroll
		for (int word = KEY_WORDS - 1; word >= 0; word--) {
			before = (__u64)f->key[word] - span->start[word] - before;
			hide(before);
			before >>= 63;
		}
		before |= ((__u64)r->last_span - next) >> 63;
		hide(before);
		f->at += step & (before - 1);
	}
	end_stage();
	return span_at(f->at)->rules;
}

stage void look_up_address(const struct rules *r, struct subject *f, enum list list)
{
	f->key[0] = list << 8 | f->version;
#pragma unroll
	for (int word = 0; word < 4; word++)
		f->key[1 + word] = bpf_ntohl(f->addresses[list != HOST_LIST][word]);
	f->listed[list] |= rules_at_key(r, f);
}

stage void look_up_port(const struct rules *r, struct subject *f, __u32 port)
{
	f->key[0] = PORT_LIST << 8;
	f->key[1] = f->key[2] = f->key[3] = 0;
	f->key[4] = port;
	f->listed[PORT_LIST] |= rules_at_key(r, f);
}

// It leaves listed[EXEMPT_LIST] set for an exempt flow.
stage __u64 matching_rules(const struct rules *r, struct subject *f)
{
	f->listed[HOST_LIST] = (__u64)f->owner.rules[1] << 32 | f->owner.rules[0];
	f->listed[REMOTE_LIST] = f->listed[PORT_LIST] = f->listed[EXEMPT_LIST] = 0;
	if (r->last_span) {
		look_up_address(r, f, HOST_LIST);
		look_up_address(r, f, REMOTE_LIST);
		look_up_address(r, f, EXEMPT_LIST);
		look_up_port(r, f, f->ports[0]);
		look_up_port(r, f, f->ports[1]);
	}
	end_stage();
	__u64 set = r->awake & r->of_protocol[f->protocol % PROTOCOLS] & r->of_dscp[f->dscp % 64];
#pragma unroll
	for (int list = 0; list < EXEMPT_LIST; list++)
		set &= f->listed[list] ^ r->inverted[list];
	return f->owner.edition ? set : set & ~r->need_answer;
}

// Returns NO_RULE for an empty set. It counts the bits below the lowest that is set.
stage __u32 first_of(__u64 set)
{
	__u64 bits = (set - 1) & ~set;
	hide(bits);
	bits -= bits >> 1 & 0x5555555555555555;
	bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
	bits = (bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f;
	return bits * 0x0101010101010101 >> 56;
}
