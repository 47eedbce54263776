package settings

import (
	"fmt"
	"strings"
	"time"

	"aqmctl/internal/queue"
)

const wholeDay = 24 * 60 // minutes

// readSchedule reads [DAYS] HH:MM-HH:MM. Days alone are whole.
func readSchedule(r *queue.Rule, value string) (err error) {
	r.During = queue.Schedule{Days: queue.EveryDay, Until: wholeDay}
	if days, hours, both := strings.Cut(value, " "); both || !startsWithDigit(value) {
		if r.During.Days, err = parseDays(days); err != nil || !both {
			return err
		}
		value = hours
	}
	first, second, _ := strings.Cut(value, "-")
	from, okFrom := parseTimeOfDay(first)
	until, okUntil := parseTimeOfDay(second)
	switch {
	case !okFrom || !okUntil || from == wholeDay:
		return fmt.Errorf("%.40q is not two times of day on the 24-hour clock, such as 22:00-07:00", value)
	case from == until:
		return fmt.Errorf("%q could be no time or all day: a whole day is 00:00-24:00", value)
	}
	r.During.From, r.During.Until = from, until
	return nil
}

func startsWithDigit(s string) bool { return s != "" && s[0] >= '0' && s[0] <= '9' }

func parseTimeOfDay(s string) (minutes int, ok bool) {
	t, err := time.Parse("15:04", s)
	if s == "24:00" {
		return wholeDay, true
	}
	return 60*t.Hour() + t.Minute(), err == nil
}

// parseDays reads a list of days and ranges. A range may pass the end of the week.
func parseDays(list string) (days queue.Days, err error) {
	for item := range strings.SplitSeq(list, ",") {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		day, okFirst := parseDay(from)
		last, okLast := parseDay(to)
		if !okFirst || !okLast {
			return 0, fmt.Errorf("%.40q is not a day or a range of them, such as mon-fri or sat,sun", item)
		}
		for days |= 1 << last; day != last; day = (day + 1) % 7 {
			days |= 1 << day
		}
	}
	return days, nil
}

func parseDay(word string) (time.Weekday, bool) {
	for day := range time.Weekday(7) {
		if len(word) >= 3 && strings.HasPrefix(strings.ToLower(day.String()), word) {
			return day, true
		}
	}
	return 0, false
}

func formatSchedule(s queue.Schedule) string {
	hours := fmt.Sprintf("%02d:%02d-%02d:%02d", s.From/60, s.From%60, s.Until/60, s.Until%60)
	if s.Days == queue.EveryDay {
		return hours
	}
	// From Monday, with three days or more in a row as a range.
	var items, run []string
	for day := time.Monday; day <= 8; day++ {
		if day < 8 && s.Days.Has(day%7) {
			run = append(run, strings.ToLower((day % 7).String()[:3]))
			continue
		}
		if len(run) > 2 {
			run = []string{run[0] + "-" + run[len(run)-1]}
		}
		items, run = append(items, run...), nil
	}
	return strings.Join(items, ",") + " " + hours
}
