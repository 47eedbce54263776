package replay

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"aqmctl/control"
	"aqmctl/testenv/result"
)

// lastState replays a request and returns the state after its last step.
func lastState(t *testing.T, request Request) map[string]float64 {
	t.Helper()
	r, err := Open(request)
	if err != nil {
		t.Fatal(err)
	}
	state := map[string]float64{}
	err = r.Run(t.Context(), func(s Step) error {
		state["probability"] = float64(s.Probability)
		s.State(func(name string, v float64) { state[name] = v })
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return state
}

func TestWDSEForecastsItsKnownValue(t *testing.T) {
	for name, text := range map[string]string{
		"a row a tick": "queue_packets\n1\n2\n3\n4\n5\n6\n7\n8\n",
		"with jitter":  "time_ms,queue_bytes\n1000,1514\n1012,3028\n1019,4542\n1033,6056\n1040,7570\n1048,9084\n1061,10598\n1071,12112\n",
	} {
		state := lastState(t, Request{Path: save(t, text), Algo: "WDSE:window=8:tick=10ms", Rate: "20mbit"})
		if got := state["forecast_packets"]; math.Abs(got-12.864) > 1e-3 {
			t.Errorf("%s: the forecast is %g, want 12.864", name, got)
		}
	}
}

func TestEveryLawAnswersALongQueue(t *testing.T) {
	long := save(t, "time_s,queue_delay_ms,flows\n0,90,8\n20,90,8\n")
	empty := save(t, "time_s,queue_delay_ms,flows\n0,0,8\n20,0,8\n")
	for _, a := range control.Algorithms() {
		if p := lastState(t, Request{Path: long, Algo: a.Name, Rate: "20mbit"})["probability"]; (p > 0) == (a.Name == "taildrop") {
			t.Errorf("%s gives a standing queue a probability of %g", a.Name, p)
		}
		if p := lastState(t, Request{Path: empty, Algo: a.Name, Rate: "20mbit"})["probability"]; p != 0 {
			t.Errorf("%s gives an empty queue a probability of %g", a.Name, p)
		}
	}
	if got := lastState(t, Request{Path: long, Algo: "nfl", Rate: "20mbit"})["flows"]; math.Abs(got-8) > 0.1 {
		t.Errorf("nfl counted %g flows, want 8", got)
	}
}

func TestAStoredRunBringsItsSettings(t *testing.T) {
	run := &result.Run{
		Algorithm: "wdse", Link: map[string]string{"rate": "5mbit"},
		Settings: map[string]string{"target": "10p", "limit": "60p", "ecn": "off"},
	}
	series := result.NewSeries("queue", result.QueuePackets, result.QueueBytes)
	series.Add(0, 40, 40*514)
	series.Add(1, 40, 40*514)
	if err := result.Write(t.TempDir(), run, series); err != nil {
		t.Fatal(err)
	}
	r, err := Open(Request{Path: run.Dir})
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	if err := r.WriteCSV(t.Context(), &text); err != nil {
		t.Fatal(err)
	}
	lines := strings.Fields(text.String())
	if len(lines) != 102 || !strings.HasPrefix(lines[0], "time_s,queue_packets,probability,state_") || !strings.HasPrefix(lines[101], "1,40,0.5,") {
		t.Errorf("%d lines, from %s to %s", len(lines), lines[0], lines[len(lines)-1])
	}
	if frame := r.params.Link().Frame; frame != 514 {
		t.Errorf("the frame is %v", frame)
	}
}

func TestOpenRefuses(t *testing.T) {
	path := save(t, "time_s,queue_packets\n0,1\n1e9,1\n")
	refusals := map[string]Request{
		"--algo":            {Path: path},
		"--rate":            {Path: path, Algo: "wdse"},
		"unknown algorithm": {Path: path, Algo: "cake"},
		"no such parameter": {Path: path, Algo: "wdse:widow=4", Rate: "1mbit"},
		"--frame":           {Path: path, Algo: "wdse", Rate: "1mbit", Frame: "3"},
		"--decimal":         {Path: path, Decimal: "dot"},
		"check the unit":    {Path: path, Algo: "wdse", Rate: "1mbit"},
		"has no queue.csv":  {Path: t.TempDir()},
	}
	for _, want := range slices.Sorted(maps.Keys(refusals)) {
		if _, err := Open(refusals[want]); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
