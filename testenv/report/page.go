package report

import (
	"bytes"
	"cmp"
	"context"
	_ "embed" // The page's template.
	"encoding/base64"
	"fmt"
	"html/template"
	"maps"
	"slices"
	"strconv"
	"strings"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

//go:embed page.html
var pageTemplate string

// page is what the template shows.
type page struct {
	Runs      int
	Systems   []string
	Scenarios []*scenario
	// Repeated says that some variant ran more than once, so its noise is known.
	Repeated bool
	// LeftOut names the runs in which the testbed fell behind.
	LeftOut []string

	// groups are in the order of the tables.
	groups   []*result.Group
	plots    []*plot
	names    map[string]bool
	styles   styles
	panels   []result.Key
	detailed int
}

type scenario struct {
	Name  string
	Texts []string
	// Paper are the counterparts of the figures in the scenario's paper.
	Paper  []*plot
	Sweeps []*plot
	// Warned says that a run behind those plots has a warning.
	Warned bool
	Cases  []*load
}

// load is one case: the variants that met the same traffic on the same link.
type load struct {
	Name, Link string
	Groups     []*result.Group
	Rows       []row
	Plots      []*plot
	// Folded hides the plots at first, and Omitted says that there are none.
	Folded, Omitted bool
}

// newPage orders everything by what was run, not by when, so that a sweep reads
// the same whether it was made whole or in shards.
func newPage(ctx context.Context, runs []*result.Run, o Options) (p *page, err error) {
	groups := result.Aggregate(runs)
	p = &page{names: map[string]bool{}, styles: newStyles(runs), LeftOut: result.LeftOut(runs)}
	if p.panels, err = choosePanels(o.Panels, groups); err != nil {
		return nil, err
	}
	for _, r := range runs {
		p.Systems = appendNew(p.Systems, describe(r.System))
	}
	byScenario := map[string][]*result.Group{}
	for _, g := range groups {
		slices.SortStableFunc(g.Runs, func(a, b *result.Run) int { return cmp.Compare(a.Seed, b.Seed) })
		p.Runs, p.Repeated = p.Runs+g.Count, p.Repeated || g.Count > 1
		byScenario[g.Scenario] = append(byScenario[g.Scenario], g)
	}
	for _, name := range slices.Sorted(maps.Keys(byScenario)) {
		s, err := p.scenario(ctx, name, byScenario[name])
		if err != nil {
			return nil, err
		}
		p.Scenarios = append(p.Scenarios, s)
	}
	return p, p.relabel(o.Labels)
}

func (p *page) scenario(ctx context.Context, name string, groups []*result.Group) (*scenario, error) {
	slices.SortStableFunc(groups, func(a, b *result.Group) int {
		return cmp.Or(compareSweeps(a.Sweep, b.Sweep), strings.Compare(a.Note, b.Note))
	})
	s := &scenario{Name: name, Sweeps: p.add(name, append(overviewPlots(groups, p.panels, p.styles), sweepPlots(groups, p.styles)...))}
	for _, g := range groups {
		s.Texts, s.Warned = appendNew(s.Texts, g.Runs[0].Scenario.Text), s.Warned || len(g.Warnings) > 0
	}
	cases := result.ByCase(groups)
	for _, set := range cases {
		l := &load{Name: set[0].Case(), Link: pairs(set[0].Link), Groups: set, Folded: len(cases) > 1}
		slices.SortStableFunc(set, func(a, b *result.Group) int { return p.styles[a.Variant] - p.styles[b.Variant] })
		l.Rows, s.Cases = rows(set), append(s.Cases, l)
		for _, g := range set {
			if !slices.Contains(p.groups, g) { // A baseline is in several cases.
				p.groups = append(p.groups, g)
			}
		}
		if p.detailed += len(set); p.detailed > maxDetailed {
			l.Omitted = true
			continue
		}
		variants := make([]*variant, len(set))
		for i, g := range set {
			var err error
			if variants[i], err = readVariant(ctx, g, p.styles[g.Variant]); err != nil {
				return nil, err
			}
		}
		l.Plots = p.add(l.Name, slices.Concat(tradeOffPlots(variants), delayPlots(variants), timePlots(variants), flowPlots(variants), statePlots(variants)))
		s.Paper = append(s.Paper, p.add(l.Name, paperPlots(variants))...)
	}
	s.Paper = append(s.Paper, p.add(name, paperSweepPlots(groups, p.styles))...)
	return s, nil
}

// add gives the plots that have something to show their titles and file names.
func (p *page) add(subject string, plots []*plot) []*plot {
	plots = slices.DeleteFunc(plots, func(pl *plot) bool {
		pl.figure.Panels = slices.DeleteFunc(pl.figure.Panels, func(panel chart.Panel) bool { return len(panel.Lines) == 0 })
		return len(pl.figure.Panels) == 0
	})
	for _, pl := range plots {
		pl.figure.Title = result.Printable(subject + ": " + pl.figure.Title)
		stem := result.Slug(subject) + "-" + result.Slug(pl.name)
		pl.name = stem
		for n := 2; p.names[pl.name]; n++ {
			pl.name = stem + "-" + strconv.Itoa(n)
		}
		p.names[pl.name] = true
	}
	p.plots = append(p.plots, plots...)
	return plots
}

// image is a plot as the page holds it. As an image, an SVG is not laid out
// until it is seen, and can run nothing.
type image struct {
	Source        template.URL
	Title, Name   string
	Width, Height int
}

func (p *page) html() ([]byte, error) {
	t, err := template.New("page").Funcs(template.FuncMap{
		"pairs": pairs, "warnings": result.Warnings,
		"image": func(pl *plot) image {
			source := template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(pl.svg))
			return image{source, pl.figure.Title, pl.name, int(chart.Width), int(pl.figure.Height())}
		},
	}).Parse(pageTemplate)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = t.Execute(&out, p)
	return out.Bytes(), err
}

func describe(s result.System) string {
	text := fmt.Sprintf("aqmctl %s, Linux %s, %s, %d × %s", s.Aqmctl, s.Kernel, s.Arch, s.Cores, s.CPU)
	if s.VirtualTime {
		text += ", in virtual time"
	}
	return text
}

func pairs(m map[string]string) string {
	var parts []string
	for _, key := range slices.Sorted(maps.Keys(m)) {
		parts = append(parts, key+"="+m[key])
	}
	return strings.Join(parts, " ")
}

func appendNew(list []string, s string) []string {
	if slices.Contains(list, s) {
		return list
	}
	return append(list, s)
}
