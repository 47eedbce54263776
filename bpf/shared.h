// SPDX-License-Identifier: MIT
// The memory shared with Go, in two halves: what Go writes, and what the program writes. The
// program runs under the qdisc lock, so its side needs no atomics. Whatever Go writes is at most 32
// bits wide, which even a 32-bit machine stores whole. ARM and MIPS may show stores in another
// order, and BPF has no fence, so a record that must be read whole carries the sum of its words.
#pragma once

#include <stdbool.h>
#include <linux/bpf.h>
#include <linux/pkt_cls.h>
#include <bpf/bpf_helpers.h>

enum constant {
	// The tree, as the loader builds it. A lane's number is added to FIFO_MAJOR and LANE_MINOR,
	// and that of a host's pool to POOL_MINOR.
	HTB_MAJOR = 0xa9c1,
	FIFO_MAJOR = 0xaa00,
	LANE_MINOR = 0x100,
	CALL_MINOR = LANE_MINOR - 1, // the call lane, which has no entry in the tables
	POOL_MINOR = 0x800,
	FAST_LANE = 0,
	LANE_BITS = 10,
	BAND_POOLS = 64,
	BANDS = 128,

	// A tier is 1 to 4.
	BULK_TIER = 1,
	BEST_EFFORT_TIER = 2,
	TIERS = 8,
	BY_FIREWALL = TIERS, // is added to one that a firewall mark picks
	RULES = 64,
	NO_RULE = RULES,
	SPANS = 1024, // each subnet or range of ports starts one, and ends one
	KEY_WORDS = 5,

	BLOOM_BITS = 1 << 15,
	BLOOM_HASHES = 6,
	BLOOM_RECENT = 256,

	// A stamp is the clock in units of 64 ns, and wraps after 275 s.
	STAMP_SHIFT = 6,
	// A beat is the clock in units of 16.8 ms, and wraps after two years.
	BEAT_SHIFT = 24,
	// An epoch is the clock in units of 1.07 s.
	EPOCH_SHIFT = 30,
	// A deadline further ahead than this many beats (69 s) lies in the past.
	HORIZON = 4096,
	// How long a flow keeps a lane that it is not using, and a host a pool, in stamps (1.07 s).
	// It outlasts a retransmission timeout, so the flow comes back to its own controller.
	LEASE = 1 << 24,

	// Fraction bits of byte_time and of byte_rate.
	BYTE_TIME_SHIFT = 12,
	BYTE_RATE_SHIFT = 22,
};

// ---- Written by Go ----

enum feature {
	USE_ECN = 1 << 0,
	SPACE_SIGNALS = 1 << 1,
	USE_FAST_LANE = 1 << 2,
	FAIR = 1 << 3,
	COUNT_FLOWS = 1 << 4,
	TRACK_FLOWS = 1 << 5, // set with all that needs the table of flows
	HAS_ETHERNET = 1 << 6,
	HAS_CELLS = 1 << 7,
	HEED_BACKGROUND = 1 << 8,
	FIND_CALLS = 1 << 20,
	THIN_ACKS = 1 << 21,
	MARK_L4S = 1 << 22,
	HEED_NQB = 1 << 23,

	// The program with a policy alone knows these.
	BY_HOST = 1 << 9,
	HOSTS_RECEIVE = 1 << 10, // the local host is the destination
	ASK_HOSTS = 1 << 11,
	CAPS_DEVICES = 1 << 12, // which cap holds depends on Go's answer, with or without NAT
	WASH = 1 << 13,
};

// What the user and the device call for.
struct shape {
	__u64 hash_key; // written once, before the program runs
	__u32 features;
	__u32 frame;         // bytes
	__u32 plain;         // bytes; a longer packet is merged, or a jumbo
	__u32 floor;         // bytes; a queue no longer than this is never signalled
	__u32 target;        // bytes
	__u32 limit;         // bytes
	__u32 limit_packets; // whichever is reached first
	__u32 long_limit;    // bytes; past it there is room only for two frames a lane
	__u32 pad;
	__u32 turn_price;  // the link over the part of it that may go out of turn, in 256ths
	__u32 credit;      // bytes that flows may send before their host is known
	__u32 credit_time; // a byte_time; how fast that is forgiven
	__u32 tree;        // rises whenever a lane's fifo is made
	__u32 ramp;        // 2^32 / (9 * target)
	__s32 overhead;    // bytes that the line adds to a packet
	__u32 mpu;         // bytes
	__u32 efficiency;  // a frame over its cost on the line, with 16 fraction bits
	__u32 alarm_id;    // what the program sends to wake the tick
};

// How fast a backlog drains, both ways up, since 32-bit JITs cannot divide 64 bits.
struct drain {
	__u32 byte_time; // ns
	__u32 byte_rate; // bytes a stamp
};

// A backlog as netlink had it, by which a modelled one is set right.
struct reading {
	__u32 stamp;
	__u32 bytes;
	__u32 admitted; // the model's count just before
	__u32 sum;
};

struct tick {
	__u32 deadline; // beats
	struct drain drain;
	struct drain one_call, all_calls; // the most that they get
	__u32 sample_gap;                 // stamps; the least time between samples
	__u32 bloom;                      // the filter in use
	__u32 nap;                        // rises each time the tick goes to sleep
	__u32 questions;                  // those that Go has seen
	struct reading reading;
};

enum term {
	DROP_ECN = 1 << 0,   // overload: drop what could be marked
	EVEN_EMPTY = 1 << 1, // signal a packet that finds its lane empty, too
	GENERATION_SHIFT = 8,
};

enum place {
	// A lane's place is the next lane in its pool's ring, above that its pool, and this bit.
	CLOSED = 1 << 30, // the lane is being taken back
};

struct lane_config {
	__u32 probability; // p * 2^32
	__u32 terms;       // enum term, under the lane's generation that they were decided for
	// The probability holds from a foreseen wait of so many stamps. With a slope it
	// builds up from there, by slope / 2^32 of itself for each stamp.
	__u32 from, slope;
	__u32 place;
	__u32 sent; // lane.admitted, less the backlog that netlink last found
	__u32 tree; // the least shape.tree that has its present fifo
};

enum pool_flag {
	NESTED = 1 << 0,  // its lanes hang from an htb of its own, and share one turn
	ASIDE = 1 << 1,   // it is not best effort's
	CAPPED = 1 << 2,  // it may hold a backlog while the link is idle
	FULL = 1 << 3,    // it will get no more lanes
	CLOSING = 1 << 4, // it is being taken back
};

// The lanes among which the flows of one band, or of one host in it, are spread.
struct pool_config {
	__u32 flags;
	__u32 lanes;
	__u32 common;       // the lane of the flows that have none
	__u32 next;         // in its band
	struct drain drain; // while it has a backlog
	struct reading reading;
};

// A tier, or a cap within one.
struct band {
	__u32 tier;
	__u32 common; // its only pool, or where hosts are told apart, that of those that have none
	__u32 pools;
	__u32 full; // it will get no more
	__u32 each; // hosts are told apart in it, with or without BY_HOST
};

// The rules, inside out: see rules.h. Each __u64 is a set of them.
enum list {
	HOST_LIST,
	REMOTE_LIST,
	PORT_LIST,
	EXEMPT_LIST,
	LISTS,
};

enum protocol {
	OTHER_PROTOCOL,
	TCP,
	UDP,
	ICMP,
	PROTOCOLS,
};

// It lasts until the next. Its start is a number, the highest word first: the list << 8 | the
// version of IP, and then an address or a port.
struct span {
	__u64 rules;
	__u32 start[KEY_WORDS], pad;
};

struct rules {
	__u32 last_span, pad;        // the first is of no rule
	__u64 awake;                 // those that are within their hours
	__u64 inverted[EXEMPT_LIST]; // those that hold for what they do not list
	__u64 need_answer;           // those that could else take a flow for another host's
	__u64 with_tier, with_cap;
	__u64 of_protocol[PROTOCOLS], of_dscp[64];
	__u8 tier[RULES], band[RULES];
};

struct policy {
	__u32 generation; // rises once the rest is written
	__u32 edition;    // changes with what an answer's rules and tier mean
	__u32 mark_mask, mark_shift;
	__u32 dscp_mask; // all ones if a rule looks at it
	__u32 outside;   // the address that NAT gives the hosts
	__u32 overdrawn; // anonymous flows have turned out to be taking a host past its cap
	__u32 pad;
	__u8 tier_of_dscp[64];
	__u8 tier_of_mark[TIERS];
	__u8 band_of_tier[TIERS];
	struct rules rules;
	struct band bands[BANDS];
};

// What Go has found out about a flow's local end.
struct host {
	__u32 id;     // the same for all of a host's addresses, or 0
	__u32 inside; // the IPv4 address behind NAT, or 0
	__u32 port;   // behind NAT, or 0
	// These hold under one edition of the policy.
	__u32 edition;
	__u32 rules[2]; // those that list its device
	__u32 tier;     // by its connection's mark or the other direction's marks, or 0
};

struct answer {
	struct host host;
	__u32 sum; // with the flow's tag
};

struct config {
	struct shape shape;
	struct tick tick;
	// For whoever comes after this daemon: the layout's version, the filter's id, and its
	// source.
	__u32 version, program, source;
	struct policy policy;
};

// ---- Written by the program ----

// The queue as the last packet left it.
struct latest {
	__u32 stamp;
	__u32 bytes;
	__u32 packets;
	__u32 head;      // samples written
	__u32 skipped;   // packets since the last sample
	__u32 sampled;   // stamp of the last sample
	__u32 empties;   // arrivals that found nothing waiting for the link
	__u32 leases;    // flows that have looked for a lane, and hosts for a pool
	__u32 questions; // flows whose host Go should look up
	__u32 held_up;   // packets that were kept from where they belong, lest they overtake
};

// Packets, with a merged packet counting as its segments.
struct counters {
	__u64 admitted;
	__u64 admitted_bytes;
	__u64 fast;
	__u64 marked;
	__u64 dropped_probability; // not ECN-capable, or ECN is off
	__u64 dropped_overload;    // ECN-capable, but marks were not enough
	__u64 dropped_unmarkable;  // ECN-capable, but the header could not be written
	__u64 dropped_fallback;    // by the program's own rule
	__u64 dropped_overflow;    // for want of room, or to empty a lane that the flow must leave
	__u64 dropped_bytes;       // of all those
	__u64 spared;              // picked by the probability, but not the cause of the queue
	__u64 merged;              // segments that came inside another's packet
	__u64 jumbo, jumbo_bytes;  // segments longer than shape.plain
	__u64 tagged;              // seen with a VLAN tag still in the frame
	__u64 blind;               // seen while the htb could not be found
	__u64 exempt;
	__u64 thinned; // acknowledgements
	__u64 call_bytes;
};

// The calls that have sent in an epoch, and in the one before.
struct census {
	__u32 epoch, count, before, pad;
};

struct tally {
	__u64 packets, bytes, dropped, marked;
};

// A circular list of a table's entries: see ring.h.
struct ring {
	__u16 last, count;
};

// A backlog that is worked out and not read, a fair queue, and a member of that: see model.h.
struct fluid {
	__s64 unsent;   // bytes, with BYTE_RATE_SHIFT fraction bits
	__u64 at;       // stamps; the time up to which that is worked out
	__u32 admitted; // bytes, wrapping
	__u32 reading;  // the sum of the last one applied
	__u32 lag;      // bytes that readings have added, wrapping
	__u32 pad;
};

struct fair_queue {
	__u32 clock; // the bytes that a member would have sent if it had always been waiting
	__s32 held;  // the sum over the members of finish - clock
	__u32 busy_period;
	struct ring members;
};

struct member {
	__u32 finish;      // the clock at which it will have nothing left
	__u32 busy_period; // it is in the ring while this is the queue's
	__u16 next, pad;
};

struct lane {
	__u32 admitted;      // bytes, wrapping
	__u32 used;          // stamp
	__u32 left;          // bytes, as the arrival at that time left it
	__u32 owner;         // the tag of the flow that holds it
	__u32 generation;    // rises with each new owner
	__u32 rtt;           // stamps; that flow's
	__u32 signals;       // drops and marks
	__u32 overflows;     // those of them that were for want of room
	__u32 dropped_bytes; // wrapping
	__u32 surcharges;    // bytes of calls that it has made up for, wrapping
	__u32 credit;        // probability summed since the last spaced signal
	struct member member;
	// What it adds to its pool's backlog, where that is read: see backlog.h.
	__u32 tree; // shape.tree when its fifo was found
	__u32 held;
	__u16 next;
	__u8 held_in;
	bool listed;
};

struct pool {
	struct fluid fluid;
	struct fair_queue lanes;
	struct member member;
	__u32 owner;         // the tag of the host that holds it
	__u32 used;          // stamp
	__u32 flows;         // that compete in it
	__u32 cursor;        // the lane that was last tried for a lease
	__u32 in_lanes;      // the sum of lane.held
	__u32 aside, capped; // what it adds to the link's sums of those names
	__u32 drained;       // bytes that the link's model has yet to be charged
	__u32 pad;
};

// The outermost addresses of a flow. An IPv4 address is the first word.
struct ends {
	__u32 source[4], destination[4];
	__be16 ports[2];
	__u8 version; // 4, 6, or 0 for anything else
	__u8 protocol;
	__u8 tos;
	__u8 marked_tier; // noted for Go when the flow is sorted
};

// What is known of a UDP flow's RTP: see calls.h.
struct media {
	__u32 place; // of the stream that is followed
	__u32 due;   // stamp at which it has paid for what it sent
	__u8 heard;  // the beat in which the stream last went on
	__u8 trust;
	__u8 counted; // the epoch in which it last was
	bool in_step;
};

// A TCP flow's last acknowledgement: see acks.h.
struct acks {
	__u32 acknowledged, rest;
	__u32 admitted; // stamp of the last that was let in
	__u8 refused;   // since then
	bool bare;
};

struct flow {
	__u32 tag;
	__u32 entered, seen;         // stamps
	__u32 sparse_due, share_due; // stamps at which it has paid for what it sent: see share.h
	__u32 bytes, dropped, marked;
	__u32 rtt; // stamps; its first pause, 1 if it began with none, or 0

	// Its last packet in a bulk lane, which may still be there while queued is set.
	__u32 end;       // lane.admitted after it
	__u32 ahead, at; // for the model: what it found there, and the link's clock
	__u32 misplaced; // stamp from which it has waited to leave that lane, or 0
	__u16 lane;
	bool queued;
	bool follows_spare; // it may have sent before it had this entry

	// Where the policy puts it, and what that was worked out from.
	__u32 generation, answer;
	__u32 host_tag;
	__u8 tier, band, pool;
	__u8 tier_rule, cap_rule;
	bool exempt;
	bool anonymous; // Go has yet to say whose it is
	bool call;

	union {
		struct acks acks;
		struct media media;
	};

	// Its place among the competitors, which the entry keeps for its next flow.
	__u32 competes_until; // stamp
	__u16 next;
	__u8 competes_in;
	bool competes;

	__u32 went_without; // in the first entry of a set: a bit for the tag of each flow that has
	                    // used it
};

// What is kept of a host that may have no pool: its part of the fast lane, which pool it shares,
// and the bytes of its calls that its other flows have yet to make up for.
struct allowance {
	__u64 due, heavy_until; // stamps that do not wrap: a host may be silent for days
	__u32 dealt, called;
};

// One arrival at a bulk lane.
struct sample {
	__u32 stamp;
	__u32 bytes;             // found in the lane
	__u32 wait;              // stamps, as foreseen
	__u32 packets_and_count; // low half: those in the whole queue; above, those it stands for
	__u32 lane_and_len;      // above the lane, the bytes let in: 0 if it was dropped
	__u32 sum;               // with the sample's number
};

struct state {
	struct latest latest;
	struct counters counters;
	struct census calls;
	struct fluid fluid;
	struct tally tier_tallies[TIERS];
	struct tally rule_tallies[RULES];
};

// ---- Both ----

// Go clears the one that the program left a period ago.
struct bloom {
	__u32 flows;
	__u32 words[BLOOM_BITS / 32];
	__u32 recent[BLOOM_RECENT]; // tags of flows that are in words
};

struct memory {
	struct state state;
	struct config config;
	struct bloom blooms[2];
};

struct memory shared __attribute__((aligned(64)));

// The tables follow in the same map. They are as long as the attachment needs, so the loader fills
// in where each starts, and the mask of its length.
#define linked(symbol)                                                                             \
	({                                                                                         \
		__u64 value;                                                                       \
		asm("%0 = " #symbol " ll" : "=r"(value));                                          \
		value;                                                                             \
	})
#define TABLE(type, mask)                                                                          \
	const struct type *exported_##type SEC(".rodata.types");                                   \
	static __always_inline __attribute__((nodebug)) struct type *type##_at(__u32 index)        \
	{                                                                                          \
		return (struct type *)linked(type##_table) + (index & linked(mask));               \
	}

// Go's,
TABLE(lane_config, lane_mask)
TABLE(pool_config, pool_mask)
TABLE(answer, flow_mask)
TABLE(span, span_mask)
// and the program's.
TABLE(lane, lane_mask)
TABLE(pool, pool_mask)
TABLE(flow, flow_mask)
TABLE(ends, flow_mask)
TABLE(allowance, flow_mask)
TABLE(sample, sample_mask)
