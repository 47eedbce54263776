// Package paper repeats the experiments of the papers whose laws aqmctl has.
// A paper is some cases, each a scenario and the laws that meet it; the figures
// that the paper prints; and its claims, which are judged in every case.
//
// The first cases are the paper's own. The others vary what it leaves unsaid,
// to find where a claim holds.
package paper

import (
	"fmt"
	"strings"

	"aqmctl/internal/human"
	"aqmctl/testenv/result"
)

// A Paper is what one publication did and says.
type Paper struct {
	Name, title string
	cases       []Case
	// columns are the figures of its tables, and derive adds those that a run's summary lacks.
	columns []result.Measure
	derive  func(*trace, result.Summary)
	// printed holds the paper's own numbers.
	printed []Printed
	// subjects are the labels of the laws that the claims are judged for.
	subjects []string
	claims   []claim
}

// A Case is one load.
type Case struct {
	Name, about string
	// scenario is a built-in one, to which overrides and the lines of a [tcp] table apply.
	scenario  string
	overrides map[string]string
	tcp       []string
	laws      []law
}

// A law is a variant under the short name that tables show.
type law struct{ label, variant string }

// Printed is a paper's numbers for one law.
type Printed struct {
	Law     string         `json:"law"`
	Figures result.Summary `json:"figures"`
}

// asPrinted labels each paper's law with none of our mends.
const asPrinted = "printed"

// All returns the papers.
func All() []*Paper { return []*Paper{wdse(), nfl(), dewma()} }

// Cases returns the names of the paper's cases.
func (p *Paper) Cases() (names []string) {
	for _, c := range p.cases {
		names = append(names, c.Name)
	}
	return names
}

func lookup(name string) (*Paper, error) {
	var names []string
	for _, p := range All() {
		if strings.EqualFold(strings.TrimSpace(name), p.Name) {
			return p, nil
		}
		names = append(names, p.Name)
	}
	return nil, unknown("paper", name, names)
}

func unknown(what, name string, known []string) error {
	if nearest, near := human.Nearest(name, known); near {
		return fmt.Errorf("no %s is called %.40q; did you mean %s?", what, name, nearest)
	}
	return fmt.Errorf("no %s is called %.40q; choose from %s", what, name, strings.Join(known, ", "))
}
