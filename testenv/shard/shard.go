// Package shard parts a sweep among machines that do not talk to each other.
// Each plans the whole sweep, and makes only the runs that fall to it.
package shard

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
)

// A Shard is the Index-th of Count parts, counted from 1.
type Shard struct{ Index, Count int }

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

// Parse reads "I/N", or for "auto" a scheduler's variables.
func Parse(text string, getenv func(string) string) (Shard, error) {
	s, err := parse(text, getenv)
	switch {
	case err != nil:
	case s.Count < 1 || s.Count > runner.MaxJobs:
		err = fmt.Errorf("a sweep has 1 to %d shards, not %d", runner.MaxJobs, s.Count)
	case s.Index < 1 || s.Index > s.Count:
		err = fmt.Errorf("there is no shard %v: they are 1/%d to %[2]d/%[2]d", s, s.Count)
	default:
		return s, nil
	}
	return Shard{}, fmt.Errorf("--shard %.40q: %w", text, err)
}

func parse(text string, getenv func(string) string) (Shard, error) {
	if strings.EqualFold(strings.TrimSpace(text), "auto") {
		return scheduled(getenv)
	}
	first, second, _ := strings.Cut(text, "/")
	index, indexErr := strconv.Atoi(strings.TrimSpace(first))
	count, countErr := strconv.Atoi(strings.TrimSpace(second))
	if indexErr != nil || countErr != nil {
		return Shard{}, errors.New("write it as 2/3 for the second of three, or as auto")
	}
	return Shard{index, count}, nil
}

// Of returns the shard's part of a plan. The jobs are dealt out like cards, so
// parts differ by one job at most, and a longer plan moves none. Each round starts
// with another shard, or one machine might get all the runs of one variant.
func (s Shard) Of(plan []runner.Job) (part []runner.Job) {
	for round := 0; round*s.Count < len(plan); round++ {
		first := rand.NewPCG(uint64(round), 0).Uint64() % uint64(s.Count)
		if i := round*s.Count + (int(first)+s.Index-1)%s.Count; i < len(plan) {
			job := plan[i]
			job.Shard = &result.Shard{Index: s.Index, Count: s.Count, Place: i + 1}
			part = append(part, job)
		}
	}
	return part
}
