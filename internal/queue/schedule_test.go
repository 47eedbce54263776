package queue

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestAScheduleHoldsFromEachOfItsDaysForItsLength(t *testing.T) {
	const day, week = 24 * 60, 7 * 24 * 60
	sunday := time.Date(2026, 1, 4, 0, 0, 30, 0, time.FixedZone("", -7*3600))
	rapid.Check(t, func(t *rapid.T) {
		s := Schedule{Days: Days(rapid.IntRange(1, 127).Draw(t, "days")), From: rapid.IntRange(0, day-1).Draw(t, "from")}
		length := rapid.IntRange(1, day-min(s.From, 1)).Draw(t, "minutes")
		if s.Until = s.From + length; s.Until > day || s.Until == day && s.From > 0 && rapid.Bool().Draw(t, "00:00") {
			s.Until -= day
		}
		var want [week]bool
		for d := range 7 {
			for m := 0; m < length && s.Days>>d&1 == 1; m++ {
				want[(d*day+s.From+m)%week] = true
			}
		}
		for minute := range want {
			if at := sunday.Add(time.Duration(minute) * time.Minute); s.Holds(at) != want[minute] {
				t.Fatalf("%+v on %s %v", s, at.Weekday(), at)
			}
		}
	})
}
