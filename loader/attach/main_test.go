package attach

import (
	"os"
	"testing"
)

// These tests are of the tree. The program that needs no kernel types loads soonest.
func TestMain(m *testing.M) {
	if os.Getenv("AQMCTL_VM") != "" {
		_ = os.Setenv("AQMCTL_QUEUE_SOURCE", "model")
	}
	m.Run()
}
