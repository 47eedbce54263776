// SPDX-License-Identifier: MIT
// The memory shared with Go. Each field has one writer, the Bloom filters aside. The program runs
// under the qdisc lock, so its side needs no atomics. Whatever Go writes is 32 bits wide, which
// even a 32-bit machine stores whole.
#pragma once

#include <stdbool.h>
#include <linux/bpf.h>
#include <linux/pkt_cls.h>
#include <bpf/bpf_helpers.h>

enum constant {
	// The tree, as the loader builds it.
	HTB_MAJOR = 0xa9c1,
	FIFO_MAJOR = 0xaa00,
	LANE_MINOR = 0x100,
	FAST_LANE = 0,
	FIRST_BULK_LANE = 1,
	LANES = 256,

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
	LANE_LEASE = 1 << 24,
	// Fraction bits of byte_time.
	BYTE_TIME_SHIFT = 12,
};

enum feature {
	USE_ECN = 1 << 0,
	SPACE_DROPS = 1 << 1,
	USE_FAST_LANE = 1 << 2,
	FAIR_FLOW = 1 << 3,
	FAIR_SOURCE = 1 << 4,
	FAIR_DESTINATION = 1 << 5,
	COUNT_FLOWS = 1 << 6,
	HAS_ETHERNET = 1 << 7,

	FAIR = FAIR_FLOW | FAIR_SOURCE | FAIR_DESTINATION,
};

// Written by Go when the user or the device changes something.
struct settings {
	__u64 hash_key; // written once, before the program runs
	__u32 features;
	__u32 lanes;         // in the tree, the fast lane included
	__u32 frame;         // bytes
	__u32 floor;         // bytes; a queue no longer than this is never signalled
	__u32 target;        // bytes
	__u32 limit;         // bytes
	__u32 limit_packets; // whichever is reached first
	__u32 sample_gap;    // stamps; the least time between samples
	__u32 bloom;         // the filter in use
	__u32 nap;           // rises each time the controller goes to sleep
	__u32 alarm_id;      // what the program sends to wake it
	__u32 queue_source;  // an enum source, for whoever looks in with no daemon
	__u32 pad[2];
};

// Written by Go each tick.
struct pulse {
	__u32 deadline;  // beats
	__u32 byte_time; // ns that a byte takes to drain, in fixed point
	// A queue that is only modelled is moved by this many bytes whenever the number changes.
	__s32 correction;
	__u32 correction_number;
	__u32 pad[12];
};

enum order_term {
	DROP_ECN = 1 << 0,   // overload: drop what could be marked
	EVEN_EMPTY = 1 << 1, // signal a packet that finds its lane empty, too
	TENANT_SHIFT = 8,
};

// The decision for one lane, written by Go.
struct order {
	__u32 probability; // p * 2^32
	__u32 terms;       // order_term flags, under the tenant that the order was made for
};

// The queue as the last packet left it.
struct latest {
	__u32 stamp;
	__u32 bytes;
	__u32 packets;
	__u32 head;    // samples written
	__u32 skipped; // packets since the last sample
	__u32 sampled; // stamp of the last sample
	__u32 empties; // arrivals that found the queue empty
	__u32 crowded; // arrivals that found no lane free
};

// Packets, with a GSO packet counting as its segments.
struct counters {
	__u64 admitted;
	__u64 admitted_bytes;
	__u64 fast;
	__u64 marked;
	__u64 dropped_probability; // not ECN-capable, or ECN is off
	__u64 dropped_overload;    // ECN-capable, but marks were not enough
	__u64 dropped_unmarkable;  // ECN-capable, but the header could not be written
	__u64 dropped_fallback;    // by the program's own rule
	__u64 dropped_overflow;    // the limit
	__u64 spared;              // picked by the probability, but the queue was nearly empty
	__u64 tagged;              // seen with a VLAN tag still in the frame
	__u64 blind;               // seen while the htb could not be found
};

struct lane {
	__u32 admitted; // bytes, wrapping
	__u32 used;     // stamp
	__u32 owner;    // the tag of the flow or host that holds it
	__u32 tenant;   // rises with each new owner
	__u32 signals;  // drops and marks
	__u32 credit;   // probability summed since the last spaced drop
	__u32 modelled; // bytes
	__u32 pad;
};

// One arrival at a bulk lane.
struct sample {
	__u32 stamp;
	__u32 bytes;        // found in the lane
	__u16 packets;      // found in the whole queue
	__u16 count;        // the packets that it stands for
	__u32 lane_and_len; // lane in the low byte; above it the bytes let in, 0 if dropped
};

struct bloom {
	__u32 flows;
	__u32 words[BLOOM_BITS / 32];
	__u32 recent[BLOOM_RECENT]; // tags of flows that are in words
};

struct memory {
	struct settings settings;
	struct pulse pulse;
	struct latest latest;
	struct counters counters;
	struct order orders[LANES];
	struct lane lanes[LANES];
	struct sample samples[SAMPLES];
	struct bloom blooms[2];
};

struct memory shared __attribute__((aligned(64)));

// Where the queue's length comes from. Each program is compiled for one.
enum source {
	DIRECT, // plain loads from the kernel's qdiscs; Linux 6.2 and later
	PROBE,  // the same fields through bpf_probe_read_kernel
	MODEL,  // no BTF: bytes let in, less the rate times the time
};

// What is known of the packet in hand. One will do, under the qdisc lock. It is kept off the
// stack because the verifier does not follow what a map holds: see end_stage.
struct arrival {
	__u64 now; // ns
	__u32 stamp;
	__u32 features;
	__u32 len;  // as the qdiscs count it
	__u32 segs; // more than 1 for a GSO packet that was not split
	__u32 queue_bytes;
	__u32 queue_packets;
	__u32 lane_bytes;
	__u32 entry; // in the table of flows
	__u8 lane;
	bool light;      // its flow sends less than a fair share
	bool queued;     // its flow has a packet in a bulk lane
	bool controlled; // the orders hold
} arrival __attribute__((aligned(64)));

// Makes the compiler hand what follows its facts through memory. The verifier then finds that
// all paths up to here are alike and checks the rest once, where it would else check it for each.
#define end_stage() asm volatile("" ::: "memory")

#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define rarely(x) __builtin_expect(!!(x), 0)

// In ns.
static __always_inline __u64 time_to_send(__u32 bytes)
{
	return (__u64)bytes * shared.pulse.byte_time >> BYTE_TIME_SHIFT;
}
