package runner

import (
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/result"
)

// addWaits reports the groups whose packets were timed. Those of one name count as one.
func (r *run) addWaits(sum result.Summary, tallies []traffic.Tally) {
	_, capacity := r.window()
	parts := map[result.Part]*traffic.Waits{}
	for _, t := range tallies {
		if !t.Spec.Waits {
			continue
		}
		part := result.PartOf("group", t.Spec.Name, t.Spec.Reverse)
		if parts[part] == nil {
			parts[part] = &traffic.Waits{}
		}
		parts[part].Times.Merge(&t.Waits.Times)
		parts[part].Lost += t.Waits.Lost
		for _, f := range t.Flows {
			if !t.Spec.Reverse {
				sum[part.Goodput()] += 100 * t.Spec.LinkBytes(f.Delivered) / capacity
			}
		}
	}
	for part, w := range parts {
		if arrived := w.Times.Count(); arrived > 0 {
			sum[part.WaitP50()], sum[part.WaitP99()] = milliseconds(w.Times.Quantile(0.5)), milliseconds(w.Times.Quantile(0.99))
			sum[part.Loss()] = 100 * float64(w.Lost) / float64(w.Lost+arrived)
		}
	}
}
