package testenv

import "aqmctl/internal/testenv/overhead"

type (
	// An OverheadRequest chooses the parts, the contenders and how long they run.
	OverheadRequest = overhead.Request
	// An Overhead measures what shaping costs the machine.
	Overhead = overhead.Bench
)

// NewOverhead checks a request.
func NewOverhead(r OverheadRequest) (*Overhead, error) { return overhead.New(r) }
