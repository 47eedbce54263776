package queue

import "time"

// Days is a set of weekdays, with a bit for each time.Weekday.
type Days uint8

// EveryDay is all seven.
const EveryDay Days = 1<<7 - 1

// Has reports whether a day is among them.
func (d Days) Has(day time.Weekday) bool { return d>>day&1 != 0 }

// Schedule is a stretch of the clock on the wall, which begins on each of some days. The
// zero one, with no days, stands for none.
type Schedule struct {
	Days Days
	// From and Until are minutes after midnight. If Until is the lesser, it is of the next day.
	From, Until int
}

// Holds goes by what the clock reads at t, in t's zone.
func (s Schedule) Holds(t time.Time) bool {
	minute, today := 60*t.Hour()+t.Minute(), t.Weekday()
	if s.From < s.Until {
		return s.Days.Has(today) && minute >= s.From && minute < s.Until
	}
	return s.Days.Has(today) && minute >= s.From || s.Days.Has((today+6)%7) && minute < s.Until
}
