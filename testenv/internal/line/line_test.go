package line

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control/units"
)

const ms = time.Millisecond

func traceOf(t rapid.TB, times []int) Line {
	text := strings.Trim(strings.ReplaceAll(fmt.Sprint(times), " ", "\n"), "[]")
	trace, err := ParseTrace("t", []byte(text), AsWritten, 100*ms)
	if err != nil {
		t.Fatal(err)
	}
	return Line{Rate: trace.Mean(), Trace: trace}
}

func anyTimes(t *rapid.T) []int {
	times := append(rapid.SliceOfN(rapid.IntRange(0, 400), 0, 60).Draw(t, "times"), rapid.IntRange(1, 400).Draw(t, "one"))
	slices.Sort(times)
	return times
}

// The model walks the trace chance by chance, as its format is defined.
func TestATraceDeliversAtItsChancesAndLosesTheUnused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		times := anyTimes(t)
		fifo := NewFIFO(traceOf(t, times), units.Depth{}, Chance)
		timeOf := func(chance int) time.Duration {
			return time.Duration(chance/len(times)*times[len(times)-1]+times[chance%len(times)]) * ms
		}
		var now time.Duration
		chance, left := 0, Chance
		for range 100 {
			now += time.Duration(rapid.Int64Range(0, int64(30*ms)).Draw(t, "gap"))
			size := rapid.SampledFrom([]int{66, 757, Chance, 9014}).Draw(t, "size")
			for timeOf(chance) <= now {
				chance, left = chance+1, Chance
			}
			for left -= size; left < 0; left += Chance {
				chance++
			}
			if got, _ := fifo.Admit(now, units.Size(size)); got != timeOf(chance) {
				t.Fatalf("%d bytes at %s cross at %s, want %s", size, now, got, timeOf(chance))
			}
		}
	})
}

func TestStepsCarryWhatTheirRatesAddUpTo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := Line{Rate: units.Rate(rapid.IntRange(1, 50).Draw(t, "first")) * units.Mbit}
		var at time.Duration
		for _, mbit := range rapid.SliceOfN(rapid.IntRange(0, 50), 0, 5).Draw(t, "rates") {
			at += time.Duration(rapid.IntRange(10, 300).Draw(t, "length")) * ms
			l.Steps = append(l.Steps, Step{at, units.Rate(mbit) * units.Mbit})
		}
		if rapid.Bool().Draw(t, "repeats") {
			l.Repeat = at + 50*ms
		}
		curve, schedule, sum := l.Curve(), l.Schedule(3*time.Second), 0.0
		for now := time.Duration(0); now < 3*time.Second; now += ms {
			if len(schedule) > 1 && schedule[1].At == now {
				schedule = schedule[1:]
			}
			rate := schedule[0].Rate
			sum += float64(rate) / 8000
			if got := curve.Offered(now + ms); math.Abs(got-sum) > 1 || curve.Rate(now) != rate {
				t.Fatalf("at %s: %s and %g bytes, want %s and %g", now, curve.Rate(now), got, rate, sum)
			}
			if got := curve.When(sum); rate > 0 && (got-now-ms).Abs() > time.Microsecond {
				t.Fatalf("%g bytes have crossed at %s, want %s", sum, got, now+ms)
			}
		}
	})
}

func TestAFullBufferDrops(t *testing.T) {
	steps := Line{Rate: 1000 * Chance * 8, Steps: []Step{{time.Second, 500 * Chance * 8}, {2 * time.Second, 0}, {3 * time.Second, units.Mbit}}}
	for _, c := range []struct {
		name  string
		line  Line
		depth units.Depth
		at    time.Duration
		want  int
	}{
		{"a time", steps, units.TimeDepth(100 * ms), 0, 100},
		{"a time follows a step", steps, units.TimeDepth(100 * ms), 1500 * ms, 50},
		{"packets do not", steps, units.PacketDepth(70), 1500 * ms, 70},
		{"an outage keeps a buffer", steps, units.TimeDepth(100 * ms), 2500 * ms, 100},
		{"a trace's is at its mean", traceOf(t, append(slices.Repeat([]int{1}, 999), 1000)), units.TimeDepth(100 * ms), 500 * ms, 100},
	} {
		fifo, held := NewFIFO(c.line, c.depth, Chance), 0
		for range 1000 {
			if _, ok := fifo.Admit(c.at, Chance); ok {
				held++
			}
		}
		if held != c.want {
			t.Errorf("%s: %d packets fit, want %d", c.name, held, c.want)
		}
	}
}

// Fed each millisecond with what it lacks, by a shaper at the ceiling, a trace
// wastes no chance.
func TestATraceCanBeFedInTime(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := traceOf(t, anyTimes(t))
		fifo, curve := NewFIFO(l, units.Depth{}, Chance), l.Curve()
		const settled, end = 500 * ms, 2500 * ms
		var fed, tokens, before float64
		for now := time.Duration(0); now <= end; now += ms {
			if now == settled {
				before = fed - float64(fifo.Backlog(now))
			}
			lacks, refill := fifo.Lacks(now, 3*ms, (l.Peak()+l.Ceiling())/2), float64(l.Ceiling())/8000
			for tokens = min(tokens, 0) + refill; lacks > 0 && tokens >= 0; lacks -= Chance {
				fifo.Admit(now, Chance)
				fed, tokens = fed+Chance, tokens-Chance
			}
		}
		carried, offered := fed-float64(fifo.Backlog(end))-before, curve.Offered(end)-curve.Offered(settled)
		if carried < 0.98*offered || carried > offered {
			t.Fatalf("carried %g of %g bytes", carried, offered)
		}
	})
}

func TestTraceMistakesGetTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"5\n3": "t:2: 3 is before", "1\n2.5": `t:2: "2.5"`, "0": "t:1: the trace needs", "": "t:1: the trace needs", "1\n\n4000000": "t:3:",
	} {
		if _, err := ParseTrace("t", []byte(text), AsWritten, 100*ms); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzTrace(f *testing.F) {
	f.Add([]byte("0\n1\n1\n104\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		trace, err := ParseTrace("t", text, AsWritten, 100*ms)
		if err != nil {
			return
		}
		if l := (Line{Rate: trace.Mean(), Trace: trace}); l.Peak() < l.Rate || l.Curve().When(Chance) > MaxTrace {
			t.Fatalf("a peak of %s and a mean of %s", l.Peak(), l.Rate)
		}
	})
}

func TestATraceReadsAsItWasMeant(t *testing.T) {
	plain, _ := ParseTrace("t", []byte("0\n5\n5\n20\n"), AsWritten, 100*ms)
	for _, c := range []struct {
		text    string
		start   time.Duration
		refusal string
	}{
		{"Cell 4, driving\n\ntime_ms\n0\n5\n5\n20\n", AsWritten, ""},
		{"\"time\",\n\"0\",\n5.0,\n5;\n,\n20\n", AsWritten, ""},
		{"60000\n60005\n60005\n60020\n", AtFirstChance, ""},
		{"1700000000000\n1700000000005\n1700000000005\n1700000000020\n", AtFirstChance, ""},
		{"0\n7\n60000\n60005\n60005\n60020\n", time.Minute, ""},
		{"ms\n60000\n60005\n60020\n", AsWritten, `t:2: the first chance is at 60000 ms`},
		{"1700000000000\n1700000000005\n", AsWritten, `trace-start = "first"`},
		{"time (us)\n0\n5000\n", AsWritten, "t:1: this heading is not of milliseconds"},
		{"0.00e+00\n5.00e+00\n5.00e+00\n2.00e+01\n", AsWritten, ""},
		{"ms\nNaN\n5\n", AsWritten, `t:2: "NaN"`},
		{"0\n1.000\n", AsWritten, `t:2: "1.000"`},
		{"0\n5\ntotal\n", AsWritten, `t:3: "total"`},
		{"0\n5\n", time.Second, "a time above 1000"},
	} {
		trace, err := ParseTrace("t", []byte(c.text), c.start, 100*ms)
		if c.refusal == "" && (err != nil || trace.ID != plain.ID) || c.refusal != "" && (err == nil || !strings.Contains(err.Error(), c.refusal)) {
			t.Errorf("%q: got %v, want %q", c.text, err, c.refusal)
		}
	}
	if outage, err := ParseTrace("t", []byte("60000\n60005\n"), 0, 100*ms); err != nil || outage.times[0] != time.Minute {
		t.Errorf("an outage that was asked for is gone: %v", err)
	}
}
