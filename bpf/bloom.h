// SPDX-License-Identifier: MIT
// NFL's count of active flows. Go turns from one filter to the other, then reads and clears the
// one that it left.
#pragma once

#include "arrival.h"

stage void enter_in_bloom(struct bloom *bloom, __u32 index, __u32 stride)
{
	__u32 unseen = 0;
	for (int i = 0; i < BLOOM_HASHES; i++, index += stride) {
		__u32 *word = &bloom->words[index / 32 % (BLOOM_BITS / 32)], bit = 1U << index % 32;
		unseen |= ~*word & bit;
		*word |= bit;
	}
	if (unseen)
		bloom->flows++;
}

stage void count_flow(__u64 hash)
{
	struct bloom *bloom = address_of(shared.blooms[config.tick.bloom & 1]);
	// Double hashing: an odd stride makes the six indices distinct.
	__u32 stride = hash >> 32 | 1;
	// A flow that was entered lately would find its bits set, on six cache lines.
	__u32 *recent = &bloom->recent[hash % BLOOM_RECENT];
	if (*recent == stride)
		return;
	*recent = stride;
	enter_in_bloom(bloom, hash, stride);
}
