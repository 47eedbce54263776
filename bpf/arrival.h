// SPDX-License-Identifier: MIT
// The packet in hand, and the means by which the program's stages are kept apart.
#pragma once

#include "shared.h"

// Where the backlog comes from.
enum source {
	DIRECT, // loads from the kernel's qdiscs; Linux 6.2 and later, with BTF
	MODEL,  // worked out from the arrivals
};

// What a program is compiled for, so that the kernel is never shown what it lacks, nor made to
// verify what an attachment does not use.
struct build {
	enum source source;
	bool policy; // tiers, caps or hosts: more than one pool
};

// What is known of the packet in hand. One will do, under the qdisc lock. It is kept off the
// stack because the verifier does not follow what a map holds: see end_stage.
struct arrival {
	__u64 now; // ns
	__u32 stamp;
	__u32 features;
	__u32 len;      // as the qdiscs count it
	__u32 segments; // more than 1 for a merged packet that was not split
	__u32 entry;    // in the table of flows
	__u32 lane;
	__u32 pool;
	struct drain drain; // the pool's

	// What it finds waiting.
	__u32 queue_packets;
	__u32 queue_bytes;
	__u32 pool_bytes;
	__u32 lane_bytes;
	__u32 wait;      // stamps; how long that will take
	__u32 surcharge; // bytes of its host's calls that it makes up for

	bool controlled;   // the decisions hold
	bool sparse;       // its flow may take the fast lane
	bool light;        // its flow is under its share
	bool known;        // its flow has sent before
	bool waiting;      // its flow has a packet in a bulk lane
	bool call;         // it takes the call lane, and otherwise counts as in the fast lane
	bool beside_calls; // hosts compete while there is a call
	bool refused;      // it is dropped whatever the backlog
	bool marked, dropped;
} arrival __attribute__((aligned(64)));

// Makes the compiler hand what follows its facts through memory. The verifier then finds that
// all paths up to here are alike and checks the rest once, where it would else check it for each.
#define end_stage() asm volatile("" ::: "memory")

// Keeps the compiler from using what it knows of a value to leave out a mask or to add a branch.
// The verifier may not know as much.
#define hide(x) asm("" : "+r"(x))

// An address, kept in a register. The compiler would else load all 64 bits of it anew after each
// branch, and work out each field of an entry that lies far into the memory apart.
#define address_of(variable)                                                                       \
	({                                                                                         \
		typeof(variable) *address = &variable;                                             \
		hide(address);                                                                     \
		address;                                                                           \
	})

// Every function is inlined, as the JITs of 32-bit ARM and MIPS refuse calls. Their source lines
// would triple the object and slow each load; -DLINES keeps them, for reading the verifier's log.
// A function that names the kernel's types cannot do without.
#define typed_stage static __always_inline
#ifdef LINES
#define stage typed_stage
#else
#define stage typed_stage __attribute__((nodebug))
#endif

stage struct memory *shared_memory(void)
{
	return address_of(shared);
}
#define config (shared_memory()->config)
#define state (shared_memory()->state)

#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define rarely(x) __builtin_expect(!!(x), 0)

enum {
	// Voice, games, DNS and ACKs fit in this many bytes.
	SMALL_PACKET = 320,
};

// The parts of queue_bytes that are in pools with those flags.
struct sums {
	__u32 aside, capped;
} sums;

// With no policy there is one pool.
stage struct pool *pool_of(struct build build, const struct arrival *a)
{
	return pool_at(build.policy ? a->pool : 0);
}

stage const struct pool_config *pool_config_of(struct build build, const struct arrival *a)
{
	return pool_config_at(build.policy ? a->pool : 0);
}

stage const struct drain *drain_of(struct build build, const struct arrival *a)
{
	return build.policy ? &a->drain : &config.tick.drain;
}

// What waits for the link, and not for a cap.
stage __u32 link_bytes(struct build build, const struct arrival *a)
{
	return a->queue_bytes - (build.policy ? min(sums.capped, a->queue_bytes) : 0);
}

stage void note_pool_bytes(__u32 number, __u32 bytes)
{
	struct pool *pool = pool_at(number);
	__u32 flags = pool_config_at(number)->flags;
	__u32 aside = bytes * (flags / ASIDE % 2), capped = bytes * (flags / CAPPED % 2);
	sums.aside += aside - pool->aside;
	sums.capped += capped - pool->capped;
	pool->aside = aside;
	pool->capped = capped;
}

// In stamps.
stage __u64 time_to_send(const struct drain *drain, __u64 bytes)
{
	return bytes * drain->byte_time >> (BYTE_TIME_SHIFT + STAMP_SHIFT);
}

// What the link sends while the arrival's pool sends so many bytes.
stage __u64 at_link_rate(struct build build, const struct arrival *a, __u32 bytes)
{
	if (!build.policy)
		return bytes;
	return time_to_send(&a->drain, bytes) * config.tick.drain.byte_rate >> BYTE_RATE_SHIFT;
}

stage __u64 mix(__u64 hash, __u64 word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15;
	return hash ^ hash >> 32;
}
