package testenv

import (
	"aqmctl/internal/testenv/scorecard"
)

type (
	// A ScorecardRequest chooses the loads, the contenders and the runs.
	ScorecardRequest = scorecard.Request
	// A Scorecard sets an algorithm against the kernel's best on fixed loads.
	Scorecard = scorecard.Card
)

// NewScorecard checks a request and reads the runs that it can reuse.
func NewScorecard(r ScorecardRequest) (*Scorecard, error) { return scorecard.New(r) }

// ScorecardLoads names the loads of a scorecard.
func ScorecardLoads() []string { return scorecard.Loads() }
