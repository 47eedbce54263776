// Package scenario reads the description of a benchmark: a link, the groups of
// flows that load it, and settings for the algorithms that manage it.
package scenario

import (
	"slices"
	"time"

	"aqmctl/testenv/internal/line"
)

// Version is the newest format that this package reads.
const Version = 1

// The limits on a scenario.
const (
	MaxFileSize  = 256 << 10
	MaxTraceSize = 64 << 20
	MaxDuration  = time.Hour
	MaxFlows     = 5000
	MaxGroups    = 64
	MaxSteps     = 1000
	MaxRTT       = 5 * time.Second
	// maxSamples bounds the rows of a series, and maxVideo the time of all
	// video sources together: both are held in memory.
	maxSamples = 400_000
	maxVideo   = 200 * time.Hour
	// maxPacketRate bounds a group of datagrams, in packets a second.
	maxPacketRate = 2_000_000
)

// LinkHeader is what the shaper counts on top of each IP packet.
const LinkHeader = line.Header

// A Scenario is a valid description of one benchmark.
type Scenario struct {
	Name, Description string
	// Text is the file that it was read from.
	Text string
	// Warmup is the part of Duration that the summary leaves out.
	Duration, Warmup time.Duration
	// Sample is the period at which flows and queues are read.
	Sample time.Duration
	// Algos are the variants to run when the user names none.
	Algos []string
	Link  Link
	TCP   TCP
	// Settings apply to every algorithm, and AlgoSettings to the one named.
	Settings     map[string]string
	AlgoSettings map[string]map[string]string
	Groups       []Group

	// NoBTF runs our algorithms as on a kernel that has no BTF.
	NoBTF bool

	path     string
	remotes  map[string]Remote
	programs []program
}

// LongFlows returns the number of bulk and video flows that run at time t in
// the main direction.
func (s *Scenario) LongFlows(t time.Duration) int {
	n := 0
	for _, g := range s.Groups {
		if g.Kind.Long() && !g.Reverse && g.Start <= t && (g.Stop == 0 || t < g.Stop) {
			n += g.Count
		}
	}
	return n
}

// BothWays reports whether flows of a kind run in both directions.
func (s *Scenario) BothWays(kind Kind) bool {
	runs := func(reverse bool) bool {
		return slices.ContainsFunc(s.Groups, func(g Group) bool { return g.Kind == kind && g.Reverse == reverse })
	}
	return runs(false) && runs(true)
}
