// SPDX-License-Identifier: MIT
// NFL's count of active flows. Go turns from one filter to the other, then reads and clears the
// one that it left.
#pragma once

#include "shared.h"

static __noinline void add_flow(struct bloom *bloom, __u32 index, __u32 stride)
{
	bloom->flows++;
	for (int i = 0; i < BLOOM_HASHES; i++, index += stride)
		bloom->words[index / 32 % (BLOOM_BITS / 32)] |= 1U << index % 32;
}

static __always_inline void count_flow(__u64 hash)
{
	struct bloom *bloom = &shared.blooms[shared.settings.bloom & 1];
	// Double hashing: an odd stride makes the six indices distinct.
	__u32 index = hash, stride = hash >> 32 | 1;
	__u32 seen = 1;

#pragma unroll
	for (int i = 0; i < BLOOM_HASHES; i++, index += stride)
		seen &= bloom->words[index / 32 % (BLOOM_BITS / 32)] >> index % 32;
	if (rarely(!seen))
		add_flow(bloom, hash, stride);
}
