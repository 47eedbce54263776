// SPDX-License-Identifier: MIT
// The memory shared with Go. Each field has one writer, the Bloom filters aside. The program runs
// under the qdisc lock, so its side needs no atomics. Whatever Go writes is at most 32 bits wide,
// which even a 32-bit machine stores whole. ARM and MIPS may show stores in another order, and BPF
// has no fence, so a record that must be read whole carries the sum of its words.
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
	POOL_MINOR = 0x800,
	FAST_LANE = 0,
	FIRST_BULK_LANE = 1,
	LANE_BITS = 10,
	LANES = 1 << LANE_BITS,
	// Bulk lanes are handed to pools a block at a time.
	BLOCK = 4,
	POOL_BLOCKS = 64,
	POOLS = 256,
	BAND_POOLS = 64,
	BANDS = 128,

	// A tier is 1 to 4. The rules follow the exempt subnets, in the same table.
	BULK_TIER = 1,
	BEST_EFFORT_TIER = 2,
	TIERS = 8,
	RULES = 80,
	NO_RULE = 127,

	FLOWS = 1024,
	SAMPLES = 2048,
	BLOOM_BITS = 1 << 15,
	BLOOM_HASHES = 6,
	BLOOM_RECENT = 256,

	// A stamp is the clock in units of 64 ns, and wraps after 275 s.
	STAMP_SHIFT = 6,
	// A beat is the clock in units of 16.8 ms, and wraps after two years.
	BEAT_SHIFT = 24,
	// A deadline further ahead than this many beats (69 s) lies in the past.
	HORIZON = 4096,
	// How long a flow keeps a lane that it is not using, in stamps (1.07 s). It outlasts a
	// retransmission timeout, so the flow comes back to its own controller.
	LEASE = 1 << 24,

	// Fraction bits: of byte_time, of byte_rate, and of any other factor.
	BYTE_TIME_SHIFT = 12,
	BYTE_RATE_SHIFT = 22,
	FACTOR_SHIFT = 8,
};

enum feature {
	USE_ECN = 1 << 0,
	SPACE_SIGNALS = 1 << 1,
	USE_FAST_LANE = 1 << 2,
	FAIR = 1 << 3,
	COUNT_FLOWS = 1 << 4,
	TRACK_FLOWS = 1 << 5, // set with USE_FAST_LANE, FAIR and any policy
	HAS_ETHERNET = 1 << 6,
	HAS_CELLS = 1 << 7,
	HEED_BACKGROUND = 1 << 8,

	// The program with a policy alone knows these.
	BY_HOST = 1 << 9,
	HOSTS_RECEIVE = 1 << 10, // the local host is the destination
	ASK_HOSTS = 1 << 11,
	WASH = 1 << 12,
};

// Written by Go when the user or the device changes something.
struct shape {
	__u64 hash_key; // written once, before the program runs
	__u32 features;
	__u32 frame;         // bytes
	__u32 plain;         // bytes; a longer packet is merged, or a jumbo
	__u32 floor;         // bytes; a queue no longer than this is never signalled
	__u32 target;        // bytes
	__u32 limit;         // bytes
	__u32 limit_packets; // whichever is reached first
	__u32 turn_price;    // a factor; the link over the part of it that may go out of turn
	__u32 tree;          // rises whenever a lane's fifo is made
	__u32 ramp;          // 2^32 / (9 * target)
	__s32 overhead;      // bytes that the line adds to a packet
	__u32 mpu;           // bytes
	__u32 efficiency;    // a frame over its cost on the line, with 16 fraction bits
	__u32 alarm_id;      // what the program sends to wake the tick
	__u32 queue_source;  // an enum source, for whoever looks in with no daemon
	__u32 pad;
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

// Written by Go each tick.
struct tick {
	__u32 deadline; // beats
	struct drain drain;
	__u32 sample_gap; // stamps; the least time between samples
	__u32 bloom;      // the filter in use
	__u32 nap;        // rises each time the tick goes to sleep
	__u32 questions;  // those that Go has seen
	struct reading reading;
	__u32 pad[3];
};

enum term {
	DROP_ECN = 1 << 0,   // overload: drop what could be marked
	EVEN_EMPTY = 1 << 1, // signal a packet that finds its lane empty, too
	TENANT_SHIFT = 8,
};

// What a lane's controller has decided. Written by Go.
struct decision {
	__u32 probability; // p * 2^32
	__u32 terms;       // enum term, under the tenant that the decision was made for
};

// The lanes among which the flows of one band, or of one host in it, are spread. Written by Go.
struct pool {
	__u32 lanes;
	__u32 nested;  // its lanes hang from an htb of its own, and share one turn
	__u32 capped;  // it may hold a backlog while the link is idle
	__u32 stretch; // a factor; the link's drain over the pool's
	struct drain drain;
	struct reading reading;
	__u8 blocks[POOL_BLOCKS];
};

// A tier, or a cap within one. Written by Go.
struct band {
	__u32 tier;
	__u32 count;
	// The first is the only one unless hosts are told apart, and then for those that have none.
	__u8 pools[BAND_POOLS];
};

// Written by Go. A word matches if it equals the rule's under the mask.
struct rule {
	__u32 host[4], host_mask[4];
	__u32 remote[4], remote_mask[4];
	__u32 mac[2], mac_mask;
	__u32 kind, kind_mask; // IP version << 16 | protocol << 8 | DSCP
	__u32 first_port, last_port;
	__u32 tier; // or 0
	__u32 band; // of its cap, or 0
	__u32 exempt;
};

// Written by Go.
struct policy {
	__u32 generation; // rises once the rest is written
	__u32 rule_count;
	__u32 mark_mask, mark_shift;
	__u32 dscp_mask; // all ones if a rule looks at it
	// The address that the last flow found behind NAT was translated to, and its host's id.
	__u32 outside, last_host;
	__u8 tier_of_dscp[64];
	__u8 tier_of_mark[TIERS];
	__u8 band_of_tier[TIERS];
	__u8 pool_of_block[LANES / BLOCK];
	struct rule rules[RULES];
	struct band bands[BANDS];
};

// What Go has found out about a flow's local end.
struct host {
	__u32 id;     // the same for all of a host's addresses, or 0
	__u32 inside; // the IPv4 address behind NAT, or 0
	__u32 port;   // behind NAT, or 0
	__u32 mac[2];
};

struct answer {
	struct host host;
	__u32 sum; // with the flow's tag
};

// The rest is written by the program.

// The queue as the last packet left it.
struct latest {
	__u32 stamp;
	__u32 bytes;
	__u32 packets;
	__u32 head;      // samples written
	__u32 skipped;   // packets since the last sample
	__u32 sampled;   // stamp of the last sample
	__u32 empties;   // arrivals that found the queue empty
	__u32 leases;    // flows that have looked for a lane, and hosts for a pool
	__u32 questions; // flows whose host Go should look up
	__u32 stranded;  // packets that only a modelled backlog kept from where they belong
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
	__u64 dropped_overflow;    // the limit, or to empty a lane that the flow must leave
	__u64 dropped_bytes;       // of all those
	__u64 spared;              // picked by the probability, but not the cause of the queue
	__u64 merged;              // segments that came inside another's packet
	__u64 jumbo, jumbo_bytes;  // segments longer than shape.plain
	__u64 tagged;              // seen with a VLAN tag still in the frame
	__u64 blind;               // seen while the htb could not be found
	__u64 exempt;
};

struct tally {
	__u64 packets, bytes, dropped, marked;
};

struct lane {
	__u32 admitted;  // bytes, wrapping
	__u32 used;      // stamp
	__u32 left;      // bytes, as the arrival at that time left it
	__u32 owner;     // the tag of the flow that holds it
	__u32 tenant;    // rises with each new owner
	__u32 signals;   // drops and marks
	__u32 overflows; // those of them that the limit caused
	__u32 credit;    // probability summed since the last spaced signal
	__u32 modelled;  // bytes
};

// A backlog that is worked out and not read: see model.h.
struct model {
	__s64 unsent;   // bytes, with BYTE_RATE_SHIFT fraction bits
	__u64 at;       // ns; the time up to which that is worked out
	__u32 admitted; // bytes, wrapping
	__u32 reading;  // the sum of the last one applied
};

// How many flows have used bulk lanes lately: see share.h.
struct census {
	__u32 counted;   // in this epoch
	__u32 competing; // in the last, or in this one once that is more
};

struct pool_use {
	__u32 owner;      // the tag of the host that holds it
	__u32 used;       // stamp
	__u32 backlogged; // lanes whose modelled backlog is not 0
	__u32 epoch;
	struct census flows;
	struct model model;
	__u32 in_lanes;    // the sum of lane.modelled
	__u16 first, last; // of the lanes that hold something, in the order they are served
};

struct flow {
	__u32 tag;
	__u32 sparse_due, share_due; // stamps at which it has paid for what it sent: see share.h
	__u32 end;                   // lane.admitted after its last packet in a bulk lane
	__u32 gone;                  // link_clock by which that has surely left a modelled lane
	__u16 lane;                  // of that packet; FAST_LANE if there was none
	__u8 epoch;
	bool lodger; // flows that found the set full use this entry too
	__u32 bytes, dropped;
	__u16 marked;
	bool known; // it has come more than once
	__u8 waits; // epochs for which it has been queued in the lane that is for all
};

// The outermost addresses of a flow. An IPv4 address is the first word.
struct ends {
	__u32 source[4], destination[4];
	__be16 ports[2];
	__u8 version; // 4, 6, or 0 for anything else
	__u8 protocol;
	__u8 tos;
	__u8 pad;
};

// Where the policy puts a flow.
struct sorting {
	__u32 generation, answer; // what it was worked out from
	struct host host;
	__u32 host_tag;
	__u32 misplaced; // stamp from which it has waited to leave another pool's lane, or 0
	__u8 tier, band, pool;
	__u8 tier_rule, cap_rule;
	bool exempt;
	__u8 pad[2];
};

// One arrival at a bulk lane.
struct sample {
	__u32 stamp;
	__u32 bytes;             // found in the lane
	__u32 packets_and_count; // in the low half those in the whole queue; above, those it stands
	                         // for
	__u32 lane_and_len;      // above the lane, the bytes let in: 0 if it was dropped
	__u32 sum;               // with the sample's number
};

struct bloom {
	__u32 flows;
	__u32 words[BLOOM_BITS / 32];
	__u32 recent[BLOOM_RECENT]; // tags of flows that are in words
};

struct memory {
	struct shape shape;
	struct tick tick;
	struct latest latest;
	struct counters counters;
	struct model model;
	__u32 layout, program; // written by Go: a hash of this struct, and the id of the filter
	struct decision decisions[LANES];
	struct lane lanes[LANES];
	__u32 emptied[LANES]; // written by Go: lane.admitted when netlink last found it empty
	struct flow flows[FLOWS];
	struct ends ends[FLOWS];
	struct pool pools[POOLS];
	struct pool_use pool_uses[POOLS];
	struct sample samples[SAMPLES];
	struct bloom blooms[2];

	struct tally tier_tallies[TIERS];
	struct tally rule_tallies[RULES];
	struct sorting sortings[FLOWS];
	struct answer answers[FLOWS];
	struct policy policy;
};

struct memory shared __attribute__((aligned(64)));
