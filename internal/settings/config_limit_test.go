package settings

import (
	"fmt"
	"strings"
	"testing"

	"aqmctl/internal/queue"
)

// Each section reads the defaults again, so a long one would cost its length thousands of times.
func TestALongValueIsRefusedBeforeAnySectionInheritsIt(t *testing.T) {
	zeros := strings.Repeat("0", 80_000)
	for key, value := range map[string]string{
		"rate": zeros + "5mbit", "ingress.rate": "5." + zeros + "mbit", "target": zeros + "5ms", "overhead": zeros + "4",
		"link": strings.Repeat("ethernet,", 9000) + "docsis", "algo": zeros,
	} {
		var text strings.Builder
		fmt.Fprintf(&text, "[defaults]\n%s = %q\n", key, value)
		for i := range 2 {
			fmt.Fprintf(&text, "[interface.eth%d]\nrate = \"5mbit\"\n", i)
		}
		_, err := parseConfig("x.toml", []byte(text.String()))
		if said := fmt.Sprint(err); !strings.Contains(said, "limit of 128") || !strings.Contains(said, ":2") || len(said) > 200 {
			t.Errorf("%s: %.300s", key, said)
		}
	}
}

// manyRules is a file in which every section inherits count rules.
func manyRules(rule string, count, sections int) []byte {
	var text strings.Builder
	text.WriteString("[defaults]\n")
	for i := range count {
		fmt.Fprintf(&text, rule+"\n", i)
	}
	for i := range sections {
		fmt.Fprintf(&text, "[interface.e%d]\nrate='%dkbit'\n", i, 1000+i)
	}
	return []byte(text.String())
}

// Allocations stand for the work, as they do not depend on how busy the machine is.
func TestRulesThatAreOffCostASectionNothing(t *testing.T) {
	for _, rule := range []string{"rule.r%d='off'", "rule.r%[1]d='tier bulk'\ningress.rule.r%[1]d=false\negress.rule.r%[1]d=false"} {
		work := func(sections int) float64 {
			text := manyRules(rule, 1000, sections)
			return testing.AllocsPerRun(1, func() {
				if _, err := parseConfig("x.toml", text); err != nil {
					t.Fatal(err)
				}
			})
		}
		if one, many := work(1), work(21); many > 1.5*one {
			t.Errorf("%s: one section takes %.0f allocations, and 21 take %.0f", rule, one, many)
		}
	}
}

func TestInheritedRulesCountTowardsTheMost(t *testing.T) {
	text := string(manyRules("rule.r%d='tier bulk'", queue.MaxRules, 1)) + "ingress.rule.z='tier bulk'\n"
	if _, err := parseConfig("x.toml", []byte(text)); !strings.Contains(fmt.Sprint(err), "ingress would have 65 rules") {
		t.Error(err)
	}
	if _, err := parseConfig("x.toml", []byte(text+"ingress.rule.r1=false")); err != nil {
		t.Error(err)
	}
}

func BenchmarkTheLargestConfigs(b *testing.B) {
	for name, text := range map[string][]byte{
		"off":  manyRules("rule.r%d='off'", 30_000, maxInterfaces),
		"held": manyRules("rule.r%[1]d='host 10.0.0.%[1]d tcp port 80 tier bulk'", queue.MaxRules, maxInterfaces),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := parseConfig("x.toml", text); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
