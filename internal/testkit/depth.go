package testkit

import (
	"os"
	"testing"
	"time"
)

// Depth is the environment variable by which scripts/test says how much to run.
// Without it, all runs but what is on request.
const Depth = "AQMCTL_TEST_DEPTH"

// The values of Depth that change what runs.
const (
	// Quick leaves out what is Slow.
	Quick = "quick"
	// Long asks for all that is on request.
	Long = "long"
)

// Slow marks a measurement that plain scripts/test leaves to .ci/run.
func Slow(tb testing.TB) {
	tb.Helper()
	if os.Getenv(Depth) == Quick {
		tb.Attr(Attribute, LeftToCI)
		tb.Skip("a slow measurement: scripts/test full runs it")
	}
}

// OnRequest returns the value of the environment variable that asks for a test
// too long for CI, and skips the test if it is not set. A Long run has long for
// its value.
func OnRequest(tb testing.TB, variable, long string) string {
	tb.Helper()
	value := requested(variable, long)
	if value == "" {
		tb.Attr(Attribute, NotAsked)
		tb.Skipf("runs on request: %s=%s, or scripts/test long", variable, long)
	}
	return value
}

// Length is how long a test goes on that CI runs briefly: what the environment
// variable says, or else long in a Long run and usual in any other.
func Length(tb testing.TB, variable string, usual, long time.Duration) time.Duration {
	tb.Helper()
	value := requested(variable, long.String())
	if value == "" {
		return usual
	}
	length, err := time.ParseDuration(value)
	if err != nil {
		tb.Fatalf("%s: %v", variable, err)
	}
	return length
}

func requested(variable, long string) string {
	value := os.Getenv(variable)
	if value == "" && os.Getenv(Depth) == Long {
		return long
	}
	return value
}
