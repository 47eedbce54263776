package runner

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/result"
)

// bursts returns a trace with that many chances at once, every 20 ms up to end.
func bursts(chances, end int) string {
	var text strings.Builder
	for at := 20; at <= end; at += 20 {
		text.WriteString(strings.Repeat(fmt.Sprintln(at), chances))
	}
	return text.String()
}

const (
	flood = "[[flows]]; kind='flood'; rate='300%'; spread='0s'; "
	probe = "[[flows]]; kind='probe'; "
)

func TestAFullQueueGetsWhatATraceOffersAndNoMore(t *testing.T) {
	for name, trace := range map[string]string{"constant": "4\n", "bursty": bursts(5, 1000), "outage": bursts(5, 400) + "1000\n"} {
		t.Run(name, func(t *testing.T) {
			testkit.Slow(t)
			d, m := newDesk(t), testkit.Measures(t)
			d.write("cell", trace)
			for _, r := range d.run("duration='1.5s'; warmup='500ms'; [link]; trace='cell'; [settings]; limit='20p'; "+flood,
				"taildrop", "taildrop:tick=15ms", "kernel-fifo") {
				// A sample may be taken just either side of a burst.
				within(t, m, r, result.Utilisation, 92, 102)
				within(t, m, r, result.QueueMean, 16, 22)
			}
		})
	}
}

func TestAProbeWaitsForTheLine(t *testing.T) {
	testkit.Slow(t)
	d, m := newDesk(t), testkit.Measures(t)
	d.write("cell", bursts(5, 200)+"400\n")
	r := d.run("duration='2s'; warmup='400ms'; [link]; trace='cell'; "+probe, "auto")[0]
	within(t, m, r, result.ProbeDelayP99, 180, 225)
	within(t, m, r, result.ProbeLoss, 0, 0)
}

func TestAStepReachesEveryVariantAndItsOwnRow(t *testing.T) {
	testkit.Slow(t)
	d, m := newDesk(t), testkit.Measures(t)
	for _, r := range d.run("duration='3s'; warmup='2s'; [link]; rate='1600kbit'; steps=[{at='2s', rate='600kbit'}]; "+flood, "taildrop", "kernel-fifo") {
		within(t, m, r, result.Utilisation, 95, 104)
		times, rates := column(t, r, "goodput", result.Time), column(t, r, "goodput", result.Capacity)
		at := floats.NearestIdx(times, 2)
		testkit.Within(m, "the capacity up to the step", rates[at], 1.6, 1.6)
		testkit.Within(m, "the capacity after it", rates[at+1], 0.6, 0.6)
	}
}

// The figures follow from arithmetic, in the kernel where it has netem and in Go.
func TestAModemIsTheSameLineOnBothSidesAndByBothMeans(t *testing.T) {
	for _, position := range []string{"behind", "before"} {
		for _, goDelay := range []bool{false, true} {
			t.Run(fmt.Sprint(position, "/go=", goDelay), func(t *testing.T) {
				testkit.Slow(t)
				d, m := newDesk(t), testkit.Measures(t)
				d.GoDelay = goDelay
				r := d.run("duration='2s'; warmup='1s'; [link]; rate='20mbit'; [modem]; position='"+position+"'; rate='4mbit'; buffer='100ms'; "+
					"steps=[{at='500ms', rate='2mbit'}]; [[flows]]; kind='cbr'; rate='4mbit'", "kernel-fifo")[0]
				within(t, m, r, result.Utilisation, 97, 102)
				within(t, m, r, result.ModemLoss, 47, 53)
				within(t, m, r, result.UDPDelayP50, 88, 112)
			})
		}
	}
}

func TestAWireMakesAProbeWaitForTheFrameAhead(t *testing.T) {
	testkit.Slow(t)
	d, m := newDesk(t), testkit.Measures(t)
	r := d.run("duration='2s'; warmup='500ms'; [link]; rate='2mbit'; [modem]; rate='105%'; "+flood+probe, "auto")[0]
	const frame = 1514 * 8 / 2100.0
	within(t, m, r, result.ProbeDelayP95, 0.7*frame, 2.2*frame)
}

func TestLossJitterAndADetourReachTheFlows(t *testing.T) {
	testkit.Slow(t)
	d, m := newDesk(t), testkit.Measures(t)
	r := d.run("duration='2s'; warmup='500ms'; [link]; rate='20mbit'; rtt='20ms'; loss='20%'; jitter='4ms'; steps=[{at='200ms', rtt='70ms'}]; "+
		probe+"every='5ms'; [[flows]]; kind='ping'; every='20ms'; extra-rtt='30ms'", "kernel-fifo")[0]
	within(t, m, r, result.ProbeLoss, 13, 27)
	within(t, m, r, result.ProbeDelayP50, 1.5, 3.5)
	// Above the path's own of the moment, there is only the jitter of both ways.
	within(t, m, r, result.PingDelayP50, 2.5, 8)
}

func TestACallSendsItsRateInFrames(t *testing.T) {
	testkit.Slow(t)
	d, m := newDesk(t), testkit.Measures(t)
	r := d.run("duration='2s'; warmup='500ms'; [link]; rate='50mbit'; [modem]; rate='5mbit'; [[flows]]; kind='call'; name='c'", "kernel-fifo")[0]
	within(t, m, r, result.PartOf("group", "c", false).Rate(), 2.4, 2.6)
	within(t, m, r, result.CallLoss, 0, 0)
	// The last packet of a frame waits for all of it: half of 1/30 s on this line.
	within(t, m, r, result.CallDelayP99, 14, 20)
}

func TestAChangedTraceIsStoredAndNeverPooled(t *testing.T) {
	d := newDesk(t)
	for _, trace := range []string{"1\n2\n4\n", "1\n3\n4\n"} {
		d.write("cell", trace)
		r := d.run("duration='1s'; [link]; trace='cell'; "+probe, "kernel-fifo")[0]
		if stored, err := os.ReadFile(filepath.Join(r.Dir, "link.trace")); err != nil || string(stored) != trace || !slices.Contains(r.Files, "link.trace") {
			t.Errorf("stored %q in %q: %v", stored, r.Files, err)
		}
	}
	runs, err := result.Load(d.Out)
	if err != nil {
		t.Fatal(err)
	}
	// As the first release stored it.
	released := *runs[0]
	released.Link = map[string]string{}
	for _, key := range []string{"rate", "rtt", "flows", "cc"} {
		released.Link[key] = runs[0].Link[key]
	}
	if groups := result.Pool(append(runs, &released)); len(groups) != 3 || !strings.Contains(groups[0].Note, "trace") {
		t.Errorf("%d groups, the first noted as %q", len(groups), groups[0].Note)
	}
}
