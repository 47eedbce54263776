package report

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aqmctl/internal/human"
	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

// usualPanels are the trade that every law makes.
var usualPanels = []result.Key{result.GoodputPercent, result.BulkDelayP99, result.Loss}

// mostPanels still fit a page.
const mostPanels = 5

// choosePanels reads lists of measures' keys.
func choosePanels(lists []string, groups []*result.Group) (keys []result.Key, _ error) {
	if len(lists) == 0 {
		return usualPanels, nil
	}
	if sweptKeys(groups) == nil {
		return nil, errors.New("--panels chooses the measures in a sweep's figure, and these runs have no --sweep")
	}
	var known []string
	for _, m := range result.Present(groups) {
		known = append(known, string(m.Key))
	}
	for asked := range strings.SplitSeq(strings.Join(lists, ","), ",") {
		asked = strings.TrimSpace(asked)
		i := slices.IndexFunc(known, func(key string) bool { return strings.EqualFold(key, asked) })
		if i < 0 {
			hint := "choose from " + strings.Join(known, ", ")
			if nearest, near := human.Nearest(asked, known); near {
				hint = "did you mean " + nearest + "?"
			}
			return nil, fmt.Errorf("--panels: these runs have no measure %.60q; %s", asked, result.Printable(hint))
		}
		keys = append(keys, result.Key(known[i]))
	}
	if len(keys) > mostPanels {
		return nil, fmt.Errorf("--panels: a figure has room for %d", mostPanels)
	}
	return keys, nil
}

// overviewPlots draws one figure for each swept key, with a panel for each of some measures.
func overviewPlots(groups []*result.Group, measures []result.Key, variantStyles styles) (plots []*plot) {
	for _, key := range sweptKeys(groups) {
		x, places := sweepAxis(key, sweptValues(groups, key))
		if len(places) < 2 {
			continue
		}
		figure := chart.Figure{Title: "the sweep of " + key, X: x, OneLegend: true}
		for _, measure := range measures {
			m := result.MeasureOf(measure)
			lines, means := sweepLines(groups, m, key, places, variantStyles)
			figure.Panels = append(figure.Panels, chart.Panel{Y: measureAxis(m, means), Lines: lines})
		}
		plots = append(plots, &plot{name: "by " + key, figure: figure})
	}
	return plots
}
