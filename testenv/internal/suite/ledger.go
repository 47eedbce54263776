package main

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"aqmctl/internal/testkit"
)

// How a test can end, in go test's words.
const pass, skip, fail = "pass", "skip", "fail"

// within is how a test ends that failed with a subtest, which answers for it.
const within = "within"

type test struct{ module, pkg, name string }

func (t test) String() string { return strings.TrimSpace(t.pkg + " " + t.name) }

// pattern selects just this test for -run.
func (t test) pattern() string {
	return "^" + strings.ReplaceAll(regexp.QuoteMeta(t.name), "/", "$/^") + "$"
}

type outcome struct {
	place, action string
	why           string // the value of testkit.Attribute
	output        string
}

// reason is what the test logged last, which for a skip says why.
func (o outcome) reason() string {
	lines := slices.DeleteFunc(strings.Split(strings.TrimSpace(o.output), "\n"), func(line string) bool {
		return strings.Contains(line, "--- SKIP")
	})
	if len(lines) == 0 {
		return ""
	}
	return strings.TrimSpace(lines[len(lines)-1])
}

// A history is one test's outcomes, in order.
type history []outcome

func (h history) at(place string) history {
	return slices.DeleteFunc(slices.Clone(h), func(o outcome) bool { return o.place != place })
}

func (h history) misses() (n int) {
	for _, o := range h {
		if o.why == testkit.Missed {
			n++
		}
	}
	return n
}

// deservesAnother holds of the runs in one place if the last was a spoilt
// measurement, or the first to miss: TCP is a matter of chance.
func (h history) deservesAnother() bool {
	if len(h) == 0 {
		return false
	}
	why := h[len(h)-1].why
	return why == testkit.NoResult && len(h) < tries || why == testkit.Missed && h.misses() == 1
}

// leftToCI is the verdict that is too common to name each test for.
const leftToCI = "LEFT TO CI"

// verdict is empty for a test that simply passed.
func (h history) verdict(complete bool) (word, detail string, ok bool) {
	var missedOn []string
	for _, o := range h {
		here := h.at(o.place)
		switch {
		case o.action != fail:
		case o.why == testkit.Missed && (here[len(here)-1].action == pass || here[len(here)-1].why == testkit.Expected):
			missedOn = append(missedOn, o.place)
		default:
			return "FAILED", "on " + o.place, false
		}
	}
	last := h[len(h)-1]
	expected := slices.IndexFunc(h, func(o outcome) bool { return o.why == testkit.Expected })
	switch {
	case expected >= 0:
		_, fault, _ := strings.Cut(h[expected].reason(), "EXPECTED FAILURE: ")
		if len(missedOn) > 0 {
			fault += "; and another figure missed once"
		}
		return "EXPECTED FAILURE", "(" + fault + ")", true
	case len(missedOn) > 0:
		return "MISSED ONCE", "on " + strings.Join(missedOn, " and ") + ", and passed on its second run", true
	case slices.ContainsFunc(h, func(o outcome) bool { return o.action == pass || o.action == within }):
		return "", "", true
	case last.why == testkit.NoResult:
		return "NO RESULT", fmt.Sprintf("in %d tries (%s)", tries, last.reason()), true
	case last.why == testkit.LeftToCI:
		return leftToCI, "", true
	case last.why == testkit.NotAsked:
		return "NOT ASKED FOR", "(" + last.reason() + ")", true
	default:
		return "RAN NOWHERE", "(" + last.reason() + ")", !complete
	}
}

// A ledger has every outcome of every test.
type ledger struct {
	mu     sync.Mutex
	tests  map[test]history
	faults []string // of no one test
}

func (l *ledger) add(outcomes map[test]outcome) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.tests == nil {
		l.tests = map[test]history{}
	}
	for t, o := range outcomes {
		l.tests[t] = append(l.tests[t], o)
	}
}

func (l *ledger) broke(what string, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.faults = append(l.faults, fmt.Sprintf("FAILED: %s: %v\n", what, err))
}

// where returns the tests of which something holds, by package and name.
func (l *ledger) where(holds func(history) bool) []test {
	l.mu.Lock()
	defer l.mu.Unlock()
	tests := slices.SortedFunc(maps.Keys(l.tests), func(a, b test) int {
		return cmp.Or(cmp.Compare(a.pkg, b.pkg), cmp.Compare(a.name, b.name))
	})
	return slices.DeleteFunc(tests, func(t test) bool { return !holds(l.tests[t]) })
}

// summary has a line for each test that did not simply pass. It is for when all have ended.
func (l *ledger) summary(complete bool) (text string, ok bool) {
	if len(l.tests) == 0 {
		return strings.Join(l.faults, "") + "FAILED: no test ran\n", false
	}
	lines, ok := slices.Clone(l.faults), len(l.faults) == 0
	passed, slow := 0, 0
	for t, h := range l.tests {
		word, detail, fine := h.verdict(complete)
		switch {
		case word == leftToCI:
			slow++
		case word != "":
			lines = append(lines, fmt.Sprintf("%s: %s %s\n", word, t, detail))
		case h[len(h)-1].action != within:
			passed++
		}
		ok = ok && fine
	}
	if slow > 0 {
		lines = append(lines, fmt.Sprintf("%s: slow measurements (%d), which scripts/test full runs\n", leftToCI, slow))
	}
	slices.Sort(lines)
	return fmt.Sprintf("%d of %d tests and subtests passed\n", passed, len(l.tests)) + strings.Join(lines, ""), ok
}
