package homes

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

// The measures of a home.
const (
	UseDown      result.Key = "use_down_percent"
	UseUp        result.Key = "use_up_percent"
	Game         result.Key = "game_p95_ms"
	CallLossDown result.Key = "call_loss_down_percent"
	CallLossUp   result.Key = "call_loss_up_percent"
	CallRateDown result.Key = "call_down_mbit_per_s"
	CallRateUp   result.Key = "call_up_mbit_per_s"
	Stalls       result.Key = result.Stalls
	Page         result.Key = result.PageP50
	ShareDown    result.Key = "share_down_percent"
	ShareUp      result.Key = "share_up_percent"
)

// measures is in the order of the table.
var measures = []result.Measure{
	{Key: UseDown, Label: "use down", Unit: "%", Better: result.Higher, Digits: 1},
	{Key: UseUp, Label: "use up", Unit: "%", Better: result.Higher, Digits: 1},
	{Key: Game, Label: "game", Unit: "ms", Better: result.Lower, Digits: 1},
	{Key: CallLossDown, Label: "call loss down", Unit: "%", Better: result.Lower, Digits: 1},
	{Key: CallLossUp, Label: "call loss up", Unit: "%", Better: result.Lower, Digits: 1},
	{Key: CallRateDown, Label: "call rate down", Unit: "Mbit/s", Digits: 2},
	{Key: CallRateUp, Label: "call rate up", Unit: "Mbit/s", Digits: 2},
	{Key: Stalls, Label: "stalls", Better: result.Lower},
	{Key: Page, Label: "page", Unit: "ms", Better: result.Lower},
	{Key: ShareDown, Label: "share down", Unit: "%", Better: result.Higher},
	{Key: ShareUp, Label: "share up", Unit: "%", Better: result.Higher},
}

// measure returns those of the measures that apply to the home.
func (h Home) measure(run result.Summary) result.Summary {
	m := result.Summary{}
	for key, from := range map[result.Key]result.Key{
		CallLossDown: result.CallLoss, CallLossUp: result.ReverseCallLoss, CallRateDown: result.CallRate, CallRateUp: result.ReverseCallRate,
		Stalls: result.Stalls, Page: result.PageP50,
	} {
		if value, ok := run[from]; ok {
			m[key] = value
		}
	}
	// A player feels both directions.
	down, heardDown := run[result.ProbeDelayP95]
	if up, heardUp := run[result.ReverseProbeDelayP95]; heardDown && heardUp {
		m[Game] = down + up
	}
	h.addDirection(m, run, false, UseDown, ShareDown)
	h.addDirection(m, run, true, UseUp, ShareUp)
	return m
}

// addDirection takes the use from what reached the hosts or their servers, so
// that neither a packet that crossed twice nor an acknowledgement counts.
func (h Home) addDirection(m, run result.Summary, up bool, use, share result.Key) {
	var all float64
	var busy []float64
	var seen []string
	for _, g := range h.Groups {
		rate, ok := run[result.PartOf("host", g.Host, up).Rate()]
		if !ok || slices.Contains(seen, g.Host) {
			continue
		}
		if all, seen = all+rate, append(seen, g.Host); h.busy(g.Host, up) {
			busy = append(busy, rate)
		}
	}
	modem := h.Link.Modem
	if up {
		modem = h.Link.ReverseModem
	}
	if seen != nil {
		m[use] = 100 * all * 1e6 / float64(modem.Curve().Between(h.Warmup, h.Duration))
	}
	if len(busy) > 1 && slices.Max(busy) > 0 {
		m[share] = 100 * slices.Min(busy) / stat.Mean(busy, nil)
	}
}

// busy reports whether a host always wants more of a direction.
func (h Home) busy(host string, up bool) bool {
	return slices.ContainsFunc(h.Groups, func(g scenario.Group) bool {
		return g.Host == host && g.Reverse == up && g.Kind == scenario.Bulk && g.Remote.Rate == 0
	})
}
