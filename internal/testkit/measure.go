package testkit

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Attribute is the test attribute that tells scripts/test why a test skipped or failed.
const Attribute = "testkit"

// The values of Attribute.
const (
	// NotAsked is a test that runs only on request.
	NotAsked = "not-asked"
	// LeftToCI is a slow measurement in a quick run.
	LeftToCI = "left-to-ci"
	// ForVM and ForQuiet are measurements put off, for virtual time or for an idle host.
	ForVM, ForQuiet = "for-vm", "for-quiet"
	// NoResult is a measurement that the host spoilt.
	NoResult = "no-result"
	// Missed is a sound measurement whose only fault is a figure out of bounds.
	Missed = "missed"
	// Expected is one that failed only where a known fault makes it.
	Expected = "expected"
)

// PutOff is the environment variable that, when set, has measurements skip on the host.
const PutOff = "AQMCTL_TEST_PUT_OFF"

// A Measurement is a test whose figures depend on timing. They are judged when
// the test ends: if the host was disturbed, the test skips with "NO RESULT",
// whatever they were. What is reported to the test itself is behaviour, and
// fails it on any host.
type Measurement struct {
	tb testing.TB

	mu                       sync.Mutex
	misses, failures, spoilt []string
	known                    []knownFault
}

type knownFault struct{ fault, words string }

// Measures marks a test that measures a link. scripts/test runs it in virtual
// time. Call it in the innermost subtest, after anything slow has been built.
func Measures(tb testing.TB) *Measurement {
	tb.Helper()
	return measures(tb, ForVM)
}

// MeasuresNatively is Measures for a test that the VM cannot run. scripts/test
// runs it last, with nothing beside it.
func MeasuresNatively(tb testing.TB) *Measurement {
	tb.Helper()
	if InVM() {
		tb.Skip("runs on the host's kernel")
	}
	return measures(tb, ForQuiet)
}

func measures(tb testing.TB, place string) *Measurement {
	tb.Helper()
	m := &Measurement{tb: tb}
	if InVM() {
		tb.Cleanup(m.judge)
		return m
	}
	if os.Getenv(PutOff) != "" {
		tb.Attr(Attribute, place)
		tb.Skip("a measurement, put off")
	}
	disturbances := watchHost(tb)
	tb.Cleanup(func() {
		for _, what := range disturbances() {
			m.Spoil("%s", what)
		}
		m.judge()
	})
	return m
}

// Missf reports a figure that is out of bounds.
func (m *Measurement) Missf(format string, args ...any) {
	m.tb.Helper()
	m.note(&m.misses, "MISS: "+fmt.Sprintf(format, args...))
}

// Failf reports wrong behaviour. It is final, as the test's own Errorf is, but a
// known fault may answer for it.
func (m *Measurement) Failf(format string, args ...any) {
	m.tb.Helper()
	m.note(&m.failures, "WRONG: "+fmt.Sprintf(format, args...))
}

// ExpectFailure names a fault of the product that is known and not yet mended. A
// miss or a Failf whose text contains words is put down to it, and scripts/test then
// names the test and the fault, and does not fail. Any other counts as ever. A
// fault need not show in every run, so the test may also pass.
func (m *Measurement) ExpectFailure(fault, words string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.known = append(m.known, knownFault{fault, words})
}

// Spoil reports a disturbance that the test saw for itself. In virtual time the
// host cannot be the cause, so there it is a miss.
func (m *Measurement) Spoil(format string, args ...any) {
	m.tb.Helper()
	if InVM() {
		m.Missf(format, args...)
	} else {
		m.note(&m.spoilt, fmt.Sprintf(format, args...))
	}
}

func (m *Measurement) note(list *[]string, text string) {
	m.tb.Helper()
	m.tb.Log(text)
	m.mu.Lock()
	defer m.mu.Unlock()
	*list = append(*list, text)
}

// Within logs a figure, and reports it if it is out of bounds.
func Within[T cmp.Ordered](m *Measurement, what string, got, least, most T) {
	m.tb.Helper()
	if least <= got && got <= most {
		m.tb.Logf("%s is %v", what, got)
	} else {
		m.Missf("%s is %v, want %v to %v", what, got, least, most)
	}
}

func (m *Measurement) judge() {
	m.mu.Lock()
	defer m.mu.Unlock()
	var faults []string
	unexplained := func(reports []string) (count int) {
		for _, text := range reports {
			i := slices.IndexFunc(m.known, func(k knownFault) bool { return strings.Contains(text, k.words) })
			if i < 0 {
				count++
			} else if !slices.Contains(faults, m.known[i].fault) {
				faults = append(faults, m.known[i].fault)
			}
		}
		return count
	}
	failures, misses := unexplained(m.failures), unexplained(m.misses)
	switch {
	case failures > 0:
		m.tb.Errorf("wrong behaviour: %d", failures)
	case m.tb.Failed() || m.tb.Skipped():
	case len(m.spoilt) > 0:
		m.tb.Attr(Attribute, NoResult)
		m.tb.Skipf("NO RESULT: %s", strings.Join(m.spoilt, "; "))
	case misses > 0:
		m.tb.Attr(Attribute, Missed)
		m.tb.Errorf("figures out of bounds: %d", misses)
	case len(faults) > 0:
		m.tb.Attr(Attribute, Expected)
		m.tb.Skipf("EXPECTED FAILURE: %s", strings.Join(faults, "; "))
	}
}
