package command

import (
	"maps"
	"slices"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/human"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

func ruleName(key string) (name string, ok bool) {
	return strings.CutPrefix(key, settings.RuleWord+".")
}

// policy gives each tier a line, the highest first, and then each rule. A rule is
// shown also where nothing counts for it, as on a device that is absent.
func (s statusText) policy(a api.Attachment) {
	for _, tier := range slices.Backward(a.Tiers) {
		text := tier.Name
		if tier.Name != queue.BestEffort.String() && !a.Finding() {
			text += ", guaranteed " + human.Amount(float64(tier.Threshold), "bit/s")
		}
		s.row(labelStyle, "tier", text+": "+tallyText(tier.Tally))
	}
	for _, key := range slices.Sorted(maps.Keys(a.Params)) {
		name, isRule := ruleName(key)
		if !isRule {
			continue
		}
		text := name + " = " + a.Params[key]
		if i := slices.IndexFunc(a.Rules, func(r api.Rule) bool { return r.Name == name }); i >= 0 {
			if text += ": " + tallyText(a.Rules[i].Tally); a.Rules[i].Dormant {
				text += "; outside its hours now"
			}
		}
		s.row(labelStyle, "rule", text)
	}
}

func tallyText(t api.Tally) string {
	offered := t.Packets + t.Dropped
	if offered == 0 {
		return "no packets"
	}
	text := human.Amount(float64(t.Bytes), "B") + ", " + shareText(t.Dropped, offered) + " dropped"
	if t.Marked > 0 {
		text += ", " + shareText(t.Marked, offered) + " marked"
	}
	return text
}
