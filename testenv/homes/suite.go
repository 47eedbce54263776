package homes

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/settings"
	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
	"aqmctl/testenv/scenario"
	"aqmctl/testenv/shard"
	"aqmctl/testenv/variant"
)

// MaxHomes is the most that one request may draw.
const MaxHomes = 1000

// A Request chooses homes and the ways to run them, as the user spelt it.
type Request struct {
	Seed  uint64
	Count int
	// Only lists homes by their numbers, and Ways by their names, with commas.
	// Empty lists mean all the homes, and the four usual ways.
	Only, Ways []string
	// Shard, if not nil, keeps every Count-th of those homes.
	Shard *shard.Shard
	// Set holds KEY=VALUE for our runs.
	Set []string
	// Duration is that of a run; Usual if 0.
	Duration time.Duration
	// Strict does not widen a margin where the figure that it is taken from is noisy.
	Strict bool
	// Out is where the homes, the runs and the page are kept.
	Out string
	// Place is where runs are made. With none, any stored run will do.
	Place Place
	// Command starts the line that runs a home again, and has the flags that
	// this package does not know.
	Command string
}

// A Suite is a checked request.
type Suite struct {
	Request
	homes []Home
	ways  []Way
	// Notes say what was left out or failed.
	notes []string
}

// New checks a request and draws its homes. It writes nothing.
func New(r Request) (*Suite, error) {
	const shortest = 2 * time.Second
	r.Duration = cmp.Or(r.Duration, Usual)
	switch {
	case r.Out == "":
		return nil, errors.New("the homes and their runs need a folder: add --out")
	case r.Count < 1 || r.Count > MaxHomes:
		return nil, fmt.Errorf("--count %d: give 1 to %d", r.Count, MaxHomes)
	case r.Duration < shortest || r.Duration > scenario.MaxDuration/2:
		return nil, fmt.Errorf("--duration %s: give %s to %s", units.FormatDuration(r.Duration), shortest, units.FormatDuration(scenario.MaxDuration/2))
	}
	s := &Suite{Request: r}
	numbers, err := r.numbers()
	if err != nil {
		return nil, err
	}
	if s.ways, err = parseWays(r.Ways); err != nil {
		return nil, err
	}
	if s.Set, err = canonical(r.Set); err != nil {
		return nil, err
	}
	for _, n := range numbers {
		h, err := Draw(r.Seed, n, r.Duration)
		if err != nil {
			return nil, err
		}
		for _, w := range h.ways(s.ways) {
			if _, err := s.job(h, w); err != nil {
				return nil, fmt.Errorf("--set, in %s: %w", h.Name, err)
			}
		}
		s.homes = append(s.homes, h)
	}
	return s, nil
}

func (r Request) numbers() (numbers []int, err error) {
	for n := 1; n <= r.Count && len(r.Only) == 0; n++ {
		numbers = append(numbers, n)
	}
	for _, list := range r.Only {
		for word := range strings.SplitSeq(list, ",") {
			from, to, isRange := strings.Cut(strings.TrimSpace(word), "-")
			if !isRange {
				to = from
			}
			first, firstErr := strconv.Atoi(from)
			last, lastErr := strconv.Atoi(to)
			if firstErr != nil || lastErr != nil || first < 1 || last < first || last > r.Count {
				return nil, fmt.Errorf("--only: %.40q is not a home from 1 to the --count, %d, or a range such as 1-%[2]d", word, r.Count)
			}
			for n := first; n <= last; n++ {
				numbers = append(numbers, n)
			}
		}
	}
	slices.Sort(numbers)
	return slices.DeleteFunc(slices.Compact(numbers), func(n int) bool { return r.Shard != nil && (n-1)%r.Shard.Count != r.Shard.Index-1 }), nil
}

// canonical gives settings one spelling and order, by which their runs are found again.
func canonical(pairs []string) (sorted []string, err error) {
	for _, pair := range pairs {
		key, value, ok := strings.Cut(strings.ToLower(pair), "=")
		if !ok || strings.Contains(pair, ",") {
			return nil, fmt.Errorf("--set %.40q: give one KEY=VALUE, with no comma, such as fair=host", pair)
		}
		key = settings.CanonicalKey(strings.TrimSpace(key))
		if _, name, _ := settings.CutDirection(key); name == "rate" {
			return nil, fmt.Errorf("--set %.40q: each home has rates of its own", pair)
		}
		sorted = append(sorted, key+"="+strings.TrimSpace(value))
	}
	slices.Sort(sorted)
	return slices.Compact(sorted), nil
}

// ways returns those of some ways that suit the home.
func (h Home) ways(of []Way) []Way {
	return slices.DeleteFunc(slices.Clone(of), func(w Way) bool { return w == Fixed && !h.Steady() })
}

// job has the seed that `bench run` has by default, so that it meets the same traffic.
func (s *Suite) job(h Home, w Way) (runner.Job, error) {
	v, err := variant.Parse(w.variant(s.Set))
	if err == nil {
		err = h.Check(v.Over(h.AlgoSettings[v.Name]))
	}
	return runner.Job{Scenario: h.Scenario, Variant: v, Seed: 1}, err
}

func (s *Suite) file(h Home) string { return filepath.Join(s.Out, h.Name+".toml") }

func (s *Suite) runs() string { return filepath.Join(s.Out, "runs") }

// find returns the newest run of a home that still holds, and a spoilt one only
// if there is no other. Ours hold only for the build that made them.
func (s *Suite) find(stored []*result.Run, h Home, w Way) (found *result.Run) {
	for _, r := range stored {
		switch {
		case r.Variant != w.variant(s.Set) || r.Scenario.Text != h.Text || r.DurationSeconds != h.Duration.Seconds():
		case s.Place != nil && (!s.Place.Made(r.System) || w.ours() && r.System.Build != runner.Build()):
		case found == nil || spoilt(r) == nil || spoilt(found) != nil || w.ours() && r.System.Build != found.System.Build:
			found = r
		}
	}
	return found
}

func spoilt(r *result.Run) (reasons []string) {
	for _, warning := range r.Health.Warnings {
		if strings.HasPrefix(warning, result.FellBehind) {
			reasons = append(reasons, warning)
		}
	}
	return reasons
}
