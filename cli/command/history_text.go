package command

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/human"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

func historyLines(past api.History, since time.Duration, hosts bool, zone *time.Location) (lines []string) {
	switch keeps := settings.History(past.Keeps); {
	case keeps == settings.HistoryOff:
		return []string{`no history is kept, as the config file says history = "off"`}
	case hosts && keeps == settings.HistoryLinks:
		return []string{`nothing is kept about hosts, as the config file says history = "links"`}
	case len(past.Series) == 0 || hosts && len(past.Hosts) == 0:
		return []string{"nothing was recorded in that time; a link has a history while it is attached, unless it is a pod's"}
	case hosts:
		return usageLines(past.Hosts)
	}
	for i, s := range past.Series {
		if i > 0 {
			lines = append(lines, "")
		}
		lines = append(lines, fmt.Sprintf("%s %s: %s", s.Interface, s.Direction, gradeText(s)),
			fmt.Sprintf("  carried %s, and dropped %s", human.Amount(float64(s.Bytes), "B"), human.Plural(s.Dropped, "packet")))
		for _, row := range pointLines(s, since, zone) {
			lines = append(lines, "  "+row)
		}
	}
	return lines
}

func gradeText(s api.Series) string {
	busy := human.Span(time.Duration(s.BusySeconds) * time.Second)
	switch {
	case s.Grade != api.NotMeasured:
		return fmt.Sprintf("grade %s, with %s of delay under load (busy for %s)", s.Grade, microsecondsText(s.LoadedDelayUS), busy)
	case s.BusySeconds == 0:
		return "grade not measured, as the link was not seen to be full"
	case s.BusySeconds == s.GradedSeconds:
		return "grade not measured, as the link was busy for only " + busy
	}
	return "grade not measured, as the line's delay could not be timed while the link was busy"
}

func microsecondsText(us int64) string { return human.Delay(time.Duration(us) * time.Microsecond) }

const (
	day = 24 * time.Hour
	// mostRows keeps both directions of a link near a screenful.
	mostRows = 16
)

var rowSpans = []time.Duration{
	time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 30 * time.Second, time.Minute, 2 * time.Minute, 5 * time.Minute,
	10 * time.Minute, 30 * time.Minute, time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour,
}

// pointLines gathers the points into rows that begin at round local times.
func pointLines(s api.Series, since time.Duration, zone *time.Location) []string {
	if len(s.Points) == 0 {
		return nil
	}
	span, layout := day, "Mon 2 Jan"
	if i := slices.IndexFunc(rowSpans, func(d time.Duration) bool { return d >= s.Step && mostRows*d >= since }); i >= 0 {
		span, layout = rowSpans[i], "Mon 15:04"
	}
	if span < time.Minute {
		layout = time.TimeOnly
	}
	rowOf := func(p api.Point) time.Time {
		_, offset := p.Time.In(zone).Zone()
		return p.Time.UTC().Add(time.Duration(offset) * time.Second).Truncate(span)
	}
	rows := [][]string{{"FROM", "USED", "PEAK", "RATE", "DELAY", "LINE", "DROPPED"}}
	for points := s.Points; len(points) > 0; {
		start, n := rowOf(points[0]), 1
		for n < len(points) && rowOf(points[n]).Equal(start) {
			n++
		}
		rows, points = append(rows, append([]string{start.Format(layout)}, pointCells(points[:n])...)), points[n:]
	}
	return human.Table(rows)
}

// pointCells weighs our delay by use, as a point does.
func pointCells(points []api.Point) []string {
	var used, rate, delay float64
	var peak, line, timed int64
	var dropped uint64
	for _, p := range points {
		used, rate, delay = used+float64(p.Used), rate+float64(p.Rate), delay+float64(p.DelayUS)*float64(p.Used)
		if peak, dropped = max(peak, p.Used), dropped+p.Dropped; p.LineDelayUS != nil {
			line, timed = line+*p.LineDelayUS, timed+1
		}
	}
	lineText, n := "", float64(len(points))
	if timed > 0 {
		lineText = microsecondsText(line / timed)
	}
	return []string{
		human.Amount(used/n, "bit/s"), human.Amount(float64(peak), "bit/s"), human.Amount(rate/n, "bit/s"),
		microsecondsText(int64(delay / max(used, 1))), lineText, human.Count(dropped),
	}
}

// usageLines gives each device a row, the busiest first.
func usageLines(hosts []api.HostUsage) []string {
	type who struct{ iface, host, name, mac string }
	var devices []who
	bytes := map[who]map[queue.Direction]uint64{}
	for _, h := range hosts {
		device := who{h.Interface, h.Host, h.Name, h.MAC}
		if bytes[device] == nil {
			devices, bytes[device] = append(devices, device), map[queue.Direction]uint64{}
		}
		bytes[device][h.Direction] += h.Bytes
	}
	total := func(d who) uint64 { return bytes[d][queue.Egress] + bytes[d][queue.Ingress] }
	slices.SortStableFunc(devices, func(a, b who) int { return cmp.Compare(total(b), total(a)) })
	first := 1 // the interface has a column only if there are several
	if slices.ContainsFunc(devices, func(d who) bool { return d.iface != devices[0].iface }) {
		first = 0
	}
	rows := [][]string{[]string{"INTERFACE", "NAME", "HOST", "MAC", "EGRESS", "INGRESS"}[first:]}
	for _, d := range devices {
		amount := func(dir queue.Direction) string { return human.Amount(float64(bytes[d][dir]), "B") }
		rows = append(rows, []string{d.iface, d.name, d.host, d.mac, amount(queue.Egress), amount(queue.Ingress)}[first:])
	}
	return human.Table(rows)
}
