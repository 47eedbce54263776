package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

// relabel changes the words of the plots. Each request is OLD=NEW, where OLD is a
// variant, the key of a measure, a swept key, or any label as a plot shows it.
func (p *page) relabel(requests []string) error {
	var variants []string
	// shown gives each name that may be asked for the texts that it stands for.
	shown := map[string][]string{}
	for _, m := range result.Present(p.groups) {
		shown[string(m.Key)] = []string{m.Title()}
	}
	swept := sweptKeys(p.groups)
	p.eachLabel(func(label *string) {
		shown[*label] = appendNew(shown[*label], *label)
		if key, _, _ := strings.Cut(*label, " ("); slices.Contains(swept, key) {
			shown[key] = appendNew(shown[key], *label)
		}
	})
	for _, g := range p.groups {
		name := result.Printable(g.Variant)
		variants, shown[name] = appendNew(variants, name), []string{name}
	}
	delete(shown, "")

	changes := map[string]string{}
	for _, request := range requests {
		old, label, ok := cutLabel(request, shown)
		if !ok {
			return fmt.Errorf("--label %.80q: write OLD=NEW, where OLD is a measure's key such as %s, a label as a plot shows it, or one of %s",
				request, result.GoodputPercent, result.Printable(strings.Join(slices.Concat(variants, swept), ", ")))
		}
		for _, text := range shown[old] {
			changes[text] = result.Printable(label)
		}
	}
	p.eachLabel(func(label *string) {
		// A variant's name may have its place on other swept keys after it.
		first, rest, _ := strings.Cut(*label, " ")
		if whole, ok := changes[*label]; ok {
			*label = whole
		} else if name, ok := changes[first]; ok && slices.Contains(variants, first) {
			*label = name + " " + rest
		}
	})
	return nil
}

// cutLabel finds the longest name that a request starts with, since both sides may hold an "=".
func cutLabel(request string, shown map[string][]string) (old, label string, ok bool) {
	names := slices.Sorted(maps.Keys(shown))
	for at := strings.LastIndexByte(request, '='); at > 0; at = strings.LastIndexByte(request[:at], '=') {
		asked := strings.TrimSpace(request[:at])
		if i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, asked) }); i >= 0 {
			return names[i], strings.TrimSpace(request[at+1:]), true
		}
	}
	return "", "", false
}

// eachLabel visits every label once, though plots may share their lines.
func (p *page) eachLabel(visit func(*string)) {
	for _, pl := range p.plots {
		f := &pl.figure
		visit(&f.X.Label)
		f.Panels = slices.Clone(f.Panels)
		for i, panel := range f.Panels {
			f.Panels[i] = chart.Panel{Y: panel.Y, Lines: slices.Clone(panel.Lines)}
			visit(&f.Panels[i].Y.Label)
			for j := range panel.Lines {
				visit(&f.Panels[i].Lines[j].Label)
			}
		}
	}
}
