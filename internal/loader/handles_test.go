package loader

import (
	"testing"

	"aqmctl/internal/bpf"
)

func TestProgramAgreesWithTheTree(t *testing.T) {
	got := [...]uint32{bpf.HTBMajor, bpf.FifoMajor, bpf.LaneMinor, uint32(len(bpf.Memory{}.Lanes))}
	if want := [...]uint32{htbMajor, fifoMajor, laneMinor, MaxLanes}; got != want {
		t.Errorf("the program has %#x, the loader %#x", got, want)
	}
}
