package overhead

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// String gives a table for each part.
func (r Result) String() string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "Linux %s, cores: %d\n", r.Kernel, r.Cores)
	if len(r.Missing) > 0 {
		fmt.Fprintf(w, "Left out, since this kernel lacks them (--vm has them): %s\n", strings.Join(r.Missing, ", "))
	}
	if r.Batched {
		fmt.Fprintln(w, "htb_hysteresis was on already, so every htb here sends as with batch=on")
	}
	r.write(w, bare)
	for _, s := range r.Setups {
		in, _ := setupNamed(s.Name) // an unknown one only lacks its description
		fmt.Fprintf(w, "\nSetup %s: %s\n", s.Name, in.about)
		s.write(w, in)
	}
	writeClimbs(w, r.TCP)
	if r.Daemon != nil {
		r.Daemon.write(w)
	}
	_ = w.Flush() // a Builder takes everything
	return text.String()
}

func (c Costs) write(w io.Writer, in setup) {
	writeCosts(w, fmt.Sprintf("No queue: %d flows of %d-byte frames, rate %s", clearFlows, clearFrame, clearRate), c.Clear)
	writeCosts(w, fmt.Sprintf("Standing queue: %d flows of full frames, %d %% over %s", queuedFlows, in.overload(), c.QueuedRate), c.Queued)
}

func writeCosts(w io.Writer, title string, costs []Cost) {
	if len(costs) == 0 {
		return
	}
	fmt.Fprintf(w, "\n%s\nQUEUE\tNS/PACKET\tABOVE PFIFO\tOF CAKE\tKPACKETS/S\tOF HTB\tQUEUE MS\tDROPPED %%\tOF RATE\n", title)
	for _, c := range costs {
		fmt.Fprintf(w, "%s\t%.0f\t%s\t%s\t%.0f\t%s\t%.1f\t%.1f\t%s\n", c.Name, c.Nanos, optional("%.0f", c.AbovePlain),
			optional("%.2f", c.OfCake), 1e6/c.Nanos, optional("%.2f", c.RateOfHTB), c.QueueMs, 100*c.Dropped, optional("%.3f", c.RateHeld))
	}
}

func optional(format string, value *float64) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value)
}

func writeClimbs(w io.Writer, climbs []Climb) {
	if len(climbs) == 0 {
		return
	}
	fmt.Fprint(w, "\nTCP: 8 CUBIC flows with offloads\nQUEUE\tRATE\tGOODPUT %\tQUEUE MS\n")
	for _, c := range climbs {
		for _, s := range c.Steps {
			note := ""
			if s.Rate == c.Highest {
				note = fmt.Sprintf("  (its highest within %.0f %%)", 100*wellShaped)
			}
			fmt.Fprintf(w, "%s\t%s\t%.1f\t%.1f%s\n", c.Name, s.Rate, 100*s.Share, s.QueueMs, note)
		}
	}
}

func (d *Daemon) write(w io.Writer) {
	fmt.Fprintf(w, "\nCommands: attach %.0f ms, or %.0f ms when it starts the daemon; set %.0f ms\n", d.AttachMs, d.FirstAttachMs, d.SetMs)
	fmt.Fprint(w, "DAEMON WITH\tCORE %\tRESIDENT MB\tKERNEL MB\tMS/ATTACH\n")
	for _, s := range d.States {
		growth := "-\t-"
		if s.Attachments > 1 {
			growth = fmt.Sprintf("%.1f\t%.1f", float64(s.KernelBytes)/1e6, s.AttachMs)
		}
		fmt.Fprintf(w, "%s\t%.3f\t%.1f\t%s\n", s.label(), 100*s.Core, float64(s.ResidentBytes)/1e6, growth)
	}
}
