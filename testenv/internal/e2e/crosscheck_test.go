package e2e

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
	"testing"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/result"
)

// background starts a command line in a host, and returns a function that waits
// for it and decodes the JSON that it printed.
func (l *lab) background(host *testbed.Host, line string) (decode func(into any)) {
	l.t.Helper()
	words := strings.Fields(line)
	cmd := l.command(words[0], words[1:]...)
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := host.Do(cmd.Start); err != nil {
		l.t.Fatal(err)
	}
	l.t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	return func(into any) {
		l.t.Helper()
		if err := cmd.Wait(); err != nil {
			l.t.Fatalf("%s: %v\n%s%s", line, err, &stdout, &stderr)
		}
		if err := json.Unmarshal(stdout.Bytes(), into); err != nil {
			l.t.Fatalf("%s: %v", line, err)
		}
	}
}

// iperf3 and irtt load and probe one link while `bench run` does the same to
// another. One queue makes the probe's delay large enough to be wrong.
func TestBenchAgreesWithIperf3AndIrtt(t *testing.T) {
	testkit.Slow(t)
	testkit.NeedProgram(t, "iperf3", "irtt", "ss")
	t.Parallel()
	m := measures(t, testkit.MeasuresNatively) // two loaded links, and three tools
	l := newLab(t, testbed.Config{})
	path, err := l.Path(testbed.PathSpec{RTT: usualRTT})
	if err != nil {
		t.Fatal(err)
	}
	server := path.Sink.Addr.String()
	l.run("aqmctl attach wan --rate 20mbit --algo wdse")
	l.background(l.Receiver, "iperf3 --server --bind "+server)
	l.background(l.Receiver, "irtt server -i 0 -b "+server+":2112")
	eventually(t, patience, "both servers listen", func() bool {
		return strings.Count(l.try(l.Receiver, "ss -Hlntu").ok(t), server) == 2
	})
	iperf := l.background(l.Sender, "iperf3 --json --congestion cubic --parallel 8 --length 16K --omit 4 --time 12 --client "+server)
	irtt := l.background(l.Sender, "irtt client -Q -o - -i 10.3ms -d 16s "+server+":2112")
	ours := bench(t, m, "bulk", "--algo", "wdse", "--duration", "16s")[0].Measures

	var load struct {
		End struct {
			Received struct {
				Rate float64 `json:"bits_per_second"`
			} `json:"sum_received"`
		}
	}
	var probe struct {
		Stats struct {
			OneWay struct{ Median float64 } `json:"send_delay"`
		}
	}
	iperf(&load)
	irtt(&probe)
	goodput, delay := ours[result.GoodputMbit].Median, ours[result.ProbeDelayP50].Median
	theirGoodput, theirDelay := load.End.Received.Rate/1e6, probe.Stats.OneWay.Median/1e6
	t.Logf("goodput %.2f Mbit/s, iperf3 %.2f; one-way delay %.2f ms, irtt %.2f", goodput, theirGoodput, delay, theirDelay)
	if math.Abs(goodput/theirGoodput-1) > 0.03 || math.Abs(delay-theirDelay) > 1 || delay < 2 {
		m.Missf("want agreement within 3 %% and 1 ms, on a delay of 2 ms or more")
	}
}
