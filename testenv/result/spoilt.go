package result

import (
	"fmt"
	"slices"
	"strings"
)

// busyMachine is a warning of the first releases. Other programs' use of the cores
// spoils no run by itself: any harm shows in its timers.
const busyMachine = "the machine's cores were over 95 % busy"

// Spoilt returns the ways in which the testbed fell behind in the run, if it did.
// Its figures are then the machine's and not the queue's.
func (r *Run) Spoilt() (reasons []string) {
	for _, warning := range r.Health.Warnings {
		if reason, ok := strings.CutPrefix(warning, FellBehind); ok && reason != busyMachine {
			reasons = append(reasons, reason)
		}
	}
	return reasons
}

// Sound returns the runs that are not Spoilt.
func Sound(runs []*Run) []*Run {
	return slices.DeleteFunc(slices.Clone(runs), func(r *Run) bool { return r.Spoilt() != nil })
}

// LeftOut names each run that is Spoilt, and says why.
func LeftOut(runs []*Run) (lines []string) {
	for _, r := range runs {
		reasons := r.Spoilt()
		if reasons == nil {
			continue
		}
		name := fmt.Sprintf("%s, seed %d", strings.TrimSpace(r.Scenario.Name+" "+r.Variant+" "+r.Sweep.String()), r.Seed)
		if r.Dir != "" {
			name += " (" + r.Dir + ")"
		}
		lines = append(lines, Printable(name+": "+FellBehind+strings.Join(reasons, "; ")))
	}
	return lines
}
