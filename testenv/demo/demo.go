// Package demo shows what the product does, on links of its own.
package demo

import (
	"context"
	"fmt"
	"strings"

	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
)

// Run loads one private link for each of a plain FIFO and the main
// algorithms, all at once, and tells what the traffic met.
func Run(ctx context.Context, progress func(runner.Progress)) (string, error) {
	algos := []string{"taildrop", "wdse", "nfl", "dewma", "auto"}
	jobs, err := runner.Plan(runner.Request{Scenario: "bulk", Algos: algos, Overrides: map[string]string{"duration": "25s"}, Runs: 1, Seed: 1})
	if err != nil {
		return "", err
	}
	runs, err := runner.Run(ctx, jobs, runner.Options{Parallel: len(jobs), Progress: progress})
	if err != nil {
		return "", err
	}
	return text(runs), nil
}

// text takes the FIFO's run first and auto's last.
func text(runs []*result.Run) string {
	var b strings.Builder
	fifo, auto := runs[0], runs[len(runs)-1]
	fmt.Fprintf(&b, "%s TCP downloads fill a %s link with a %s round trip. The delay that its queue adds:\n\n",
		fifo.Link["flows"], fifo.Link["rate"], fifo.Link["rtt"])
	const row = "  %-12s %14s %14s %14s %9s\n"
	fmt.Fprintf(&b, row, "", "sparse probe", "sparse probe", "downloads", "")
	fmt.Fprintf(&b, row, "queue", "median", "99th pct.", "median", "goodput")
	for _, r := range runs {
		name := r.Algorithm
		if r == fifo {
			name = "plain FIFO"
		}
		ms := func(key result.Key) string { return fmt.Sprintf("%.2f ms", r.Summary[key]) }
		fmt.Fprintf(&b, row, name, ms(result.ProbeDelayP50), ms(result.ProbeDelayP99), ms(result.BulkDelayP50),
			fmt.Sprintf("%.1f %%", r.Summary[result.GoodputPercent]))
	}
	fmt.Fprintf(&b, "\nWith auto, a call or a game beside the downloads waits %.2f ms instead of %.0f ms, at %.1f %% goodput.\n",
		auto.Summary[result.ProbeDelayP50], fifo.Summary[result.ProbeDelayP50], auto.Summary[result.GoodputPercent])
	b.WriteString("It is the default: aqmctl attach IFACE --rate RATE\n")
	for _, r := range runs {
		if len(r.Health.Warnings) > 0 {
			fmt.Fprintf(&b, "\nwarning: %s\n", r.Health.Warnings[0])
			break
		}
	}
	return b.String()
}
