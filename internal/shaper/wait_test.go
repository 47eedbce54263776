package shaper

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"aqmctl/internal/queue"
	"aqmctl/internal/shaper/tick"
	"aqmctl/internal/testkit"
)

// Four flows send bursts at random, for nine tenths of the link, and nothing is dropped.
func TestTheForeseenWaitIsNearTheTrueOne(t *testing.T) {
	for fair, bounds := range map[string][2]time.Duration{"off": {time.Millisecond, 2 * time.Millisecond}, "flow": {2 * time.Millisecond, 15 * time.Millisecond}} {
		t.Run(fair, func(t *testing.T) {
			keys := "rate=20mbit algo=taildrop fair=" + fair
			eachSource(t, keys, func(t *testing.T, w *wire) {
				testkit.Slow(t)
				m := testkit.Measures(t)
				e, recorded := resolve(t, w.device, keys), &tape{Memory: w.queue, live: true}
				w.Shaper.mu.Lock()
				w.ticker = tick.New(recorded, configOf(e, ShapeOf(e, queue.Egress), w.device), queue.Now())
				w.Shaper.mu.Unlock()

				var flows []int // of each packet
				random := rand.New(rand.NewPCG(1, 2))
				every(time.Millisecond, 2*time.Second, func(int) {
					if random.IntN(2) == 0 {
						flow, packets := random.IntN(4), 1+random.IntN(5)
						w.send(flow, 1500, packets)
						flows = append(flows, slices.Repeat([]int{flow}, packets)...)
					}
				})
				w.settle()
				w.stopTicking()

				w.mu.Lock()
				defer w.mu.Unlock()
				var waits, errors []time.Duration
				samples, seen := slices.Concat(recorded.samples...), map[int]int{}
				if len(samples) != len(flows) {
					m.Spoil("%d packets left %d samples", len(flows), len(samples))
					return
				}
				for i, flow := range flows {
					wait := w.delays[flow][seen[flow]]
					seen[flow]++
					waits, errors = append(waits, wait), append(errors, (samples[i].Wait-wait).Abs())
				}
				slices.Sort(waits)
				slices.Sort(errors)
				median, p95 := len(waits)/2, len(waits)*95/100
				t.Logf("the true wait has a median of %v, and a p95 of %v", waits[median], waits[p95])
				testkit.Within(m, "the median error", errors[median], 0, bounds[0])
				testkit.Within(m, "the error's p95", errors[p95], 0, bounds[1])
			})
		})
	}
}
