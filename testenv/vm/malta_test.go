package vm

import (
	"slices"
	"testing"
)

func TestCalibrationIsSkippedOnlyWhereItIsRecognised(t *testing.T) {
	wait := []uint32{0x0441fffc, 0, 0x40024800}  // bgez v0; nop; mfc0 v0, Count
	divide := []uint32{0x0050001b, 0x00002812}   // divu v0, s0; mflo a1
	constant := []uint32{0x3c0509ef, 0x34a521ab} // lui a1, 0x09ef; ori a1, a1, 0x21ab
	skipped, rest := []uint32{0, 0, 0x40024800}, make([]uint32, 100)

	code := slices.Concat(wait, wait, divide, rest)
	if err := skipCalibration(code); err != nil || !slices.Equal(code, slices.Concat(skipped, skipped, constant, rest)) {
		t.Errorf("got %x, %v", code[:8], err)
	}
	for _, other := range [][]uint32{
		nil, slices.Concat(wait, divide, rest), slices.Concat(wait, wait, wait, divide, rest),
		slices.Concat(wait, wait, rest, divide), slices.Concat(wait, rest, wait, divide, rest),
	} {
		if code := slices.Clone(other); skipCalibration(code) == nil || !slices.Equal(code, other) {
			t.Errorf("took %x", other)
		}
	}
}

func TestTheTimerIsShunnedOnlyWhereItsTestIsRecognised(t *testing.T) {
	copied := []uint32{0x40034800, 0x40835800, 0xc0} // mfc0 v1, Count; mtc0 v1, Compare; ehb
	left := []uint32{0x40034800, 0, 0xc0}

	code := slices.Concat(copied, copied)
	if err := shunTimer(code); err != nil || !slices.Equal(code, slices.Concat(left, left)) {
		t.Errorf("got %x, %v", code, err)
	}
	for _, other := range [][]uint32{nil, copied, slices.Concat(copied, copied, copied)} {
		if code := slices.Clone(other); shunTimer(code) == nil || !slices.Equal(code, other) {
			t.Errorf("took %x", other)
		}
	}
}
