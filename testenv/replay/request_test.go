package replay

import (
	"math"
	"slices"
	"testing"

	"aqmctl/control/units"
	"aqmctl/testenv/result"
)

func TestSamplesCarryTheRateOfTheMoment(t *testing.T) {
	run := &result.Run{Algorithm: "pie", Link: map[string]string{"rate": "16mbit"}}
	queue, goodput := result.NewSeries("queue", result.QueuePackets), result.NewSeries("goodput", result.Goodput, result.Capacity)
	for _, at := range []float64{1, 2, 3, 5} {
		queue.Add(at, 10)
	}
	goodput.Add(2, 15, 16)
	goodput.Add(4, 5, 6)
	if err := result.Write(t.TempDir(), run, queue, goodput); err != nil {
		t.Fatal(err)
	}
	recording := save(t, "time_s,qlen,Rate (Mbit/s)\n1,10,16\n2,10,\n2.5,,6\n3,10,\n5,10,6\n")
	varied := []float64{16e6, 16e6, 6e6, 6e6}
	for name, c := range map[string]struct {
		request Request
		want    []float64
	}{
		"a stored run": {Request{Path: run.Dir}, varied},
		"a column":     {Request{Path: recording, Algo: "pie"}, varied},
		"--rate":       {Request{Path: recording, Algo: "pie", Rate: "16mbit"}, nil},
	} {
		r, err := Open(c.request)
		if err != nil {
			t.Fatal(name, err)
		}
		var got []float64
		for _, s := range r.samples {
			if !math.IsNaN(s[rate]) {
				got = append(got, s[rate])
			}
		}
		if !slices.Equal(got, c.want) || r.params.Link().Rate != 16*units.Mbit {
			t.Errorf("%s: got %v on a link of %v", name, got, r.params.Link().Rate)
		}
	}
}

// The same queue is 3 ms at the first rate and 300 ms at the second, and an
// outage between them has no rate to divide by.
func TestReplayAnswersTheRateOfTheMoment(t *testing.T) {
	path := save(t, "time_s,queue_bytes,line_mbit_per_s\n0,37500,100\n1,37500,0\n2,37500,1\n10,37500,1\n")
	request := Request{Path: path, Algo: "pi2:target=15ms"}
	if p := lastState(t, request)["probability"]; !(p > 0.1) {
		t.Errorf("after the rate fell, the probability is %g", p)
	}
	request.Rate = "100mbit"
	if p := lastState(t, request)["probability"]; p != 0 {
		t.Errorf("at the first rate throughout, the probability is %g", p)
	}
}
