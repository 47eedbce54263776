package command

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/human"
)

// maxInFull is how many directions are described in full; more get a line each.
const maxInFull = 8

// statusText writes attachments for a person.
type statusText struct {
	w     io.Writer
	width int // to wrap at, if positive
	color bool
	now   time.Time
}

// A style is the parameters of a terminal's SGR sequence. The library that top
// draws with is too large for a router's build.
type style string

const (
	goodStyle    style = "32"
	warningStyle style = "1;33"
	badStyle     style = "1;31"
	nameStyle    style = "1"
	labelStyle   style = "2"
)

func (s statusText) print(attachments []api.Attachment) {
	if len(attachments) > maxInFull {
		s.table(attachments)
		return
	}
	for i, a := range attachments {
		if i > 0 {
			fmt.Fprintln(s.w)
		}
		s.verdict(a)
		s.figures(a)
	}
}

func (s statusText) paint(style style, text string) string {
	if text = human.Printable(text); s.color {
		return "\x1b[" + string(style) + "m" + text + "\x1b[m"
	}
	return text
}

func (s statusText) row(style style, label, text string) {
	const indent = 11
	if text = human.Printable(text); s.width > 3*indent {
		text = strings.Join(human.Wrap(text, s.width-indent), "\n"+strings.Repeat(" ", indent))
	}
	fmt.Fprintf(s.w, "  %s%*s%s\n", s.paint(style, label), indent-2-len(label), "", text)
}

func stateText(a api.Attachment) string {
	if a.State == api.Running {
		return string(a.State)
	}
	return strings.ToUpper(string(a.State))
}

// verdict puts all that calls for action before any figure.
func (s statusText) verdict(a api.Attachment) {
	style := goodStyle
	if a.State != api.Running {
		style = badStyle
	}
	fmt.Fprintf(s.w, "%s: %s, %s\n", s.paint(nameStyle, a.Interface+" "+string(a.Direction)), s.paint(style, stateText(a)), human.Printable(a.RateSummary()))
	if a.Source == api.FromCNI {
		s.row(labelStyle, a.Way(), podText(a))
	}
	if a.Reason != "" {
		s.row(badStyle, "reason", a.Reason)
	}
	for _, note := range a.Notes {
		s.row(labelStyle, "note", note)
	}
	for _, w := range a.Warnings {
		s.row(warningStyle, "WARNING", w)
	}
	if !a.Until.IsZero() {
		s.row(warningStyle, "undone", "in "+human.Span(a.Until.Sub(s.now))+", unless you give the settings again without --for")
	}
}

func (s statusText) figures(a api.Attachment) {
	row := func(label string, parts ...string) {
		s.row(labelStyle, label, strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ", "))
	}
	when := func(holds bool, text string) string {
		if holds {
			return text
		}
		return ""
	}
	if n, q := a.Counters, a.Queue; a.Shaping() {
		row("queue", delayText(a), human.Plural(q.Packets, "packet"), when(q.Flows > 0, human.Plural(q.Flows, "flow")),
			when(a.State == api.Running, "drop probability "+human.Percent(a.Probability)))
		if text := a.Line.Text(); text != "" {
			row("line", text)
		}
		row("sent", human.Amount(float64(n.SentBytes), "B")+" in "+human.Plural(n.SentPackets, "packet"),
			when(n.Fast > 0, shareText(n.Fast, n.Offered)+" by the fast lane"))
		row("dropped", shareText(n.DroppedAQM-n.DroppedFallback, n.Offered)+" to keep the queue short",
			when(n.DroppedFallback > 0, shareText(n.DroppedFallback, n.Offered)+" while the daemon was not in control"),
			shareText(n.DroppedOverflow, n.Offered)+" as the buffer was full")
		if n.Marked > 0 {
			row("marked", shareText(n.Marked, n.Offered)+" with ECN, in place of a drop")
		}
		if n.ThinnedAcks > 0 {
			row("thinned", human.Plural(n.ThinnedAcks, "acknowledgement")+", to leave room for uploads")
		}
		if a.Calls.Bytes > 0 {
			row("calls", fmt.Sprintf("%d now", a.Calls.Active), human.Amount(float64(a.Calls.Bytes), "B")+" sent before other traffic")
		}
	}
	s.policy(a)
	if algorithm := a.AlgorithmSummary(); algorithm != "" {
		row("algo", algorithm)
	}
	if len(a.Params) > 0 {
		row("settings", strings.Join(otherSettings(a), " "))
	}
	origin := map[api.Source]string{api.FromCommand: "a command", api.FromConfig: "the config file", api.FromCNI: "the CNI plugin"}[a.Source]
	row("from", cmp.Or(origin, string(a.Source)), when(a.Shaping(), human.Span(s.now.Sub(a.Since))+" ago"))
}

// otherSettings spells, as set takes them, the switches and whatever else the
// user gave that no other line shows.
func otherSettings(a api.Attachment) (pairs []string) {
	for _, key := range slices.Sorted(maps.Keys(a.Params)) {
		if _, isRule := ruleName(key); isRule {
			continue
		}
		given := a.Given[key] != "" || a.Given[a.Direction.Key(key)] != ""
		if slices.Contains([]string{"ecn", "fair", "fast-lane"}, key) || given && !slices.Contains([]string{"algo", "rate", "target", "limit"}, key) {
			pairs = append(pairs, key+"="+a.Params[key])
		}
	}
	return pairs
}

// table gives each direction a line, and ends with those in trouble, where they
// cannot scroll away.
func (s statusText) table(attachments []api.Attachment) {
	hasPods := slices.ContainsFunc(attachments, func(a api.Attachment) bool { return a.Source == api.FromCNI })
	var rows [][]string
	line := func(pod string, cells ...string) {
		if hasPods {
			cells = append(cells, pod)
		}
		rows = append(rows, cells)
	}
	line("POD", "INTERFACE", "DIRECTION", "STATE", "ALGO", "RATE", "QUEUE", "SENT", "DROPPED")
	var troubled []api.Attachment
	for _, a := range attachments {
		var pod, queue, sent, dropped string
		if a.Source == api.FromCNI {
			pod = podText(a)
		}
		if n := a.Counters; a.Shaping() {
			queue, sent = delayText(a), human.Amount(float64(n.SentBytes), "B")
			dropped = human.Percent(float64(n.DroppedAQM+n.DroppedOverflow) / float64(max(n.Offered, 1)))
		}
		line(pod, a.Interface, a.Way(), stateText(a), a.Algo, a.RateText(), queue, sent, dropped)
		if a.State != api.Running || len(a.Warnings) > 0 || !a.Until.IsZero() {
			troubled = append(troubled, a)
		}
	}
	fmt.Fprintln(s.w, strings.Join(human.Table(rows), "\n"))
	for _, a := range troubled {
		fmt.Fprintln(s.w)
		s.verdict(a)
	}
	fmt.Fprintf(s.w, "\n%d directions, %d to look at; aqmctl status INTERFACE tells more\n", len(attachments), len(troubled))
}

// podText falls back on the container's id, which is all there is outside Kubernetes.
func podText(a api.Attachment) string {
	if _, _, ok := a.Pod(); ok {
		return a.Name()
	}
	return fmt.Sprintf("%.12s", a.Labels[api.LabelContainer])
}

func delayText(a api.Attachment) string { return microsecondsText(a.Queue.DelayUS) }

func shareText(part, whole uint64) string {
	if part == 0 || whole == 0 {
		return human.Count(part)
	}
	return fmt.Sprintf("%s (%s)", human.Count(part), human.Percent(float64(part)/float64(whole)))
}
