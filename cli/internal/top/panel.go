package top

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/human"
)

// fullFrame turns a target in packets into a time, near enough for a chart.
const fullFrame = 1514

// summary is the few settings that tell attachments apart.
func summary(a api.Attachment) string {
	switch {
	case a.Algo == "":
		return "settings unknown"
	case a.Finding():
		return "finding the rate, algo " + a.Algo
	}
	return fmt.Sprintf("%s, algo %s, target %s", a.RateText(), a.Algo, a.Params["target"])
}

func (p point) delayText() string { return human.Delay(time.Duration(float64(p.delay) * 1e9)) }

// perSecond keeps a count that was divided by half a second from looking exact.
func perSecond(x float32) string { return fmt.Sprintf("%.0f", x) }

func (t *track) charts() []chart {
	now := t.latest()
	var target time.Duration
	if depth, err := units.ParseDepth(t.Params["target"]); err == nil && t.Rate > 0 {
		target = depth.Time(units.Rate(t.Rate), fullFrame)
	}
	scaled := func(x float64) string { number, prefix := human.Scale(x); return number + prefix }
	queue := human.Plural(t.Queue.Packets, "packet")
	if t.Queue.Flows > 0 {
		queue += ", " + human.Plural(t.Queue.Flows, "flow")
	}
	if t.Calls.Active > 0 {
		queue += ", " + human.Plural(t.Calls.Active, "call")
	}
	use := ""
	if t.Rate > 0 {
		use = fmt.Sprintf("  %.0f%% of %s", 100*float64(now.rate)/float64(t.Rate), t.RateText())
	}
	if t.Line.Follows() {
		use += ", " + string(t.Line.State)
	}
	if t.Line.Measured() {
		queue += "; line " + human.Delay(time.Duration(t.Line.DelayUS)*time.Microsecond)
	}
	return []chart{{
		name: "delay", reading: bold.Render(now.delayText()) + "  " + queue, style: cyan,
		value: func(p point) float32 { return p.delay }, mark: target.Seconds(), least: max(2*target.Seconds(), 0.001),
		label: func(x float64) string {
			if x >= 1 {
				return human.Number(x) + "s"
			}
			return human.Number(1000*x) + "ms"
		},
	}, {
		name: "rate", reading: bold.Render(human.Amount(float64(now.rate), "bit/s")) + use, style: green,
		value: func(p point) float32 { return p.rate }, ceiling: float64(t.Rate), least: 1000, label: scaled,
	}, {
		name: "probability", reading: bold.Render(human.Percent(t.Probability)), style: yellow,
		value: func(p point) float32 { return p.probability }, least: 0.01,
		label: func(x float64) string { return human.Number(100*x) + "%" },
	}, {
		name: "drops + marks", reading: bold.Render(perSecond(now.drops)+" + "+perSecond(now.marks)) + " a second", style: magenta,
		value: func(p point) float32 { return p.drops + p.marks }, least: 10, label: scaled,
	}}
}

// state lays out the algorithm's own figures in columns.
func (t *track) state(width int) (lines []string) {
	line := ""
	for _, name := range slices.Sorted(maps.Keys(t.Detail)) {
		value := human.Number(t.Detail[name])
		if short, ok := strings.CutSuffix(name, "_seconds"); ok {
			name, value = short, fmt.Sprintf("%.1fms", 1000*t.Detail[name])
		} else if short, ok := strings.CutSuffix(name, "_packets"); ok {
			name, value = short, fmt.Sprintf("%.1fp", t.Detail[name])
		}
		// The room for a value is fixed, lest the charts jump as it changes.
		cell := faint.Render(human.Printable(name)) + " " + fit(value, 9) + " "
		if line != "" && widthOf(line+cell) > width+2 {
			lines, line = append(lines, strings.TrimRight(line, " ")), ""
		}
		line += cell
	}
	if line != "" {
		lines = append(lines, strings.TrimRight(line, " "))
	}
	return lines
}

// troubles are why a direction is not running, and its warnings.
func (t *track) troubles(width int) (lines []string) {
	if t.State != api.Running {
		lines = paragraph(red, fmt.Sprintf("%s is %s: %s", t.Way(), t.State, t.Reason), width)
	}
	for _, w := range t.Warnings {
		lines = append(lines, paragraph(yellow, t.Way()+" warning: "+w, width)...)
	}
	return lines
}

// panel draws a direction in height lines, and keeps the last stateLines of them
// for the algorithm.
func (t *track) panel(chosen bool, width, height, stateLines int) []string {
	heading := " " + t.Way() + " "
	if chosen {
		heading = reverse.Render("▸" + t.Way() + " ")
	}
	lines := []string{heading + " " + bold.Render(human.Printable(summary(t.Attachment)))}
	if !t.Shaping() {
		return lines
	}
	charts := t.charts()
	rows := max(height-1-len(charts)-stateLines, 0)
	for i, c := range charts {
		// What does not divide goes to the first.
		lines = append(lines, c.draw(t.points, width, (rows+len(charts)-1-i)/len(charts))...)
	}
	return append(lines, t.state(width)...)
}
