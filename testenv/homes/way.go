package homes

import (
	"fmt"
	"slices"
	"strings"

	"aqmctl/testenv/qdisc"
	"aqmctl/testenv/variant"
)

// A Way is what manages a home's line in one of its runs.
type Way string

// The ways. A home's file has the expert's rates, and cake's other settings.
const (
	Unshaped  Way = "none"
	Cake      Way = "cake"
	Fixed     Way = "fixed"      // aqmctl with the expert's rates, on a steady line
	Auto      Way = "auto"       // aqmctl with no setting
	CakeAgain Way = "cake-again" // a second run of cake, judged as ours are, which shows the noise
)

var (
	usualWays = []Way{Unshaped, Cake, Fixed, Auto}
	allWays   = []Way{Unshaped, Cake, Fixed, Auto, CakeAgain}
)

func (w Way) ours() bool { return w == Fixed || w == Auto }

func (w Way) needsCake() bool { return w == Cake || w == CakeAgain }

// variant spells the way for `bench run`. The settings are for ours alone.
func (w Way) variant(settings []string) string {
	switch w {
	case Unshaped:
		return qdisc.Unshaped
	case Cake:
		return variant.PeerPrefix + "cake"
	case CakeAgain:
		// The file has this word already, so only the name that is stored differs.
		return Cake.variant(nil) + ":nat"
	case Auto:
		settings = slices.Concat([]string{"rate=auto", "ingress.rate=auto"}, settings)
	default:
	}
	return strings.Join(slices.Concat([]string{"auto"}, settings), ":")
}

// Title says in words what the way is.
func (w Way) Title() string {
	return map[Way]string{
		Unshaped: "no shaper", Cake: "cake", Fixed: "aqmctl with the expert's rates", Auto: "aqmctl with no setting", CakeAgain: "cake against itself",
	}[w]
}

func parseWays(lists []string) ([]Way, error) {
	if len(lists) == 0 {
		return usualWays, nil
	}
	var chosen []Way
	for word := range strings.SplitSeq(strings.ToLower(strings.Join(lists, ",")), ",") {
		w := Way(strings.TrimSpace(word))
		if !slices.Contains(allWays, w) {
			return nil, fmt.Errorf("--ways: %.40q is not one of %v", w, allWays)
		}
		chosen = append(chosen, w)
	}
	return slices.DeleteFunc(slices.Clone(allWays), func(w Way) bool { return !slices.Contains(chosen, w) }), nil
}
