package command

import (
	"strings"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

func TestParseSince(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"10m": 10 * time.Minute, "24H": day, "7d": 7 * day, "1d 12h": 36 * time.Hour, "31d": 31 * day,
		"": 0, "24": 0, "32d": 0, "-1h": 0, "0s": 0, "d": 0, "yesterday": 0, "99999999999d": 0,
	} {
		if got, err := parseSince(text); got != want || (err == nil) != (want > 0) {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	}
}

func TestHistoryGathersPointsIntoRows(t *testing.T) {
	s := api.Series{Interface: "wan", Direction: queue.Egress, Grade: "A", LoadedDelayUS: 8000, BusySeconds: 90, Bytes: 2e9, Dropped: 1, Step: time.Minute}
	start := time.Date(2026, 3, 14, 18, 3, 0, 0, time.UTC)
	for i, used := range []int64{3e6, 1e6, 0} {
		s.Points = append(s.Points, api.Point{Time: start.Add(time.Duration(i) * time.Minute), Used: used, Rate: 8e6, DelayUS: 4000 * int64(i), Dropped: 2})
	}
	s.Points[0].LineDelayUS = new(int64(1500))
	want := `wan egress: grade A, with 8.0 ms of delay under load (busy for 1m 30s)
  carried 2 GB, and dropped 1 packet
  FROM       USED      PEAK      RATE      DELAY   LINE    DROPPED
  Sat 19:00  2 Mbit/s  3 Mbit/s  8 Mbit/s  1.0 ms  1.5 ms  4
  Sat 19:05  0 bit/s   0 bit/s   8 Mbit/s  0.0 ms  -       2`
	if got := strings.Join(historyLines(api.History{Series: []api.Series{s}}, time.Hour, false, time.FixedZone("CET", 3600)), "\n"); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestHistoryShowsNamesAsText(t *testing.T) {
	got := strings.Join(usageLines([]api.HostUsage{
		{Direction: queue.Ingress, Host: api.OtherHosts, Bytes: 4000},
		{Direction: queue.Ingress, Host: "10.0.0.1", Name: "a\t\x1b[2J", Bytes: 3000},
		{Direction: queue.Egress, Host: "10.0.0.1", Name: "a\t\x1b[2J", Bytes: 2000},
	}), "\n")
	want := `NAME        HOST      MAC  EGRESS  INGRESS
a\t\x1b[2J  10.0.0.1  -    2 kB    3 kB
-           others    -    0 B     4 kB`
	if got != want {
		t.Errorf("got\n%s", got)
	}
}
