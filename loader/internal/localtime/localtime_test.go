package localtime

import (
	"os"
	"path/filepath"
	"testing"
	"time"
	_ "time/tzdata"

	"pgregory.net/rapid"

	"aqmctl/internal/queue"
)

const berlin = "CET-1CEST,M3.5.0,M10.5.0/3\n"

func TestARuleGivesTheTimesOfItsZone(t *testing.T) {
	for name, rule := range map[string]string{
		"Europe/Berlin": berlin, "Australia/Sydney": "AEST-10AEDT,M10.1.0,M4.1.0/3", "Asia/Kathmandu": "<+0545>-5:45", "UTC": "UTC0",
	} {
		want, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		zone := ofRule([]byte(rule))
		rapid.Check(t, func(t *rapid.T) {
			at := time.Date(2022, 1, rapid.IntRange(1, 3*365).Draw(t, "day"), rapid.IntRange(0, 23).Draw(t, "hour"), 0, 0, 0, time.UTC)
			if zone == nil || at.In(zone).Format(time.DateTime) != at.In(want).Format(time.DateTime) {
				t.Fatalf("%s at %v", name, at)
			}
		})
	}
}

func TestANightIsAsLongAsTheClockMakesIt(t *testing.T) {
	zone, night := ofRule([]byte(berlin)), queue.Schedule{Days: 1 << time.Saturday, From: 22 * 60, Until: 7 * 60}
	for saturday, want := range map[string]int{"2026-03-21": 9, "2026-03-28": 8, "2026-10-24": 10} {
		start, _ := time.Parse(time.DateOnly, saturday)
		hours := 0
		for hour := range 48 {
			if night.Holds(start.Add(time.Duration(hour) * time.Hour).In(zone)) {
				hours++
			}
		}
		if hours != want {
			t.Errorf("%s: %d hours, want %d", saturday, hours, want)
		}
	}
}

func TestTheClockFollowsTheMachinesZone(t *testing.T) {
	root := t.TempDir()
	t.Setenv("AQMCTL_FILES_ROOT", root)
	t.Setenv("TZ", "")
	_ = os.Unsetenv("TZ")
	_ = os.Mkdir(filepath.Join(root, "etc"), 0o755)
	var c Clock
	for _, step := range []struct {
		rule  string
		hours int
	}{{"JST-9\n", 9}, {"<-03>3\r\n", -3}, {"no such zone", 0}, {"", 0}} {
		if err := os.WriteFile(filepath.Join(root, "etc/TZ"), []byte(step.rule), 0o644); err != nil {
			t.Fatal(err)
		}
		if _, offset := c.Now().Zone(); offset != 3600*step.hours {
			t.Errorf("%q is %d s ahead", step.rule, offset)
		}
	}
	t.Setenv("TZ", "MSK-3")
	if _, offset := c.Now().Zone(); offset != 3*3600 {
		t.Errorf("$TZ is %d s ahead", offset)
	}
}
