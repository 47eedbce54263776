package compare

import (
	"slices"
	"strings"
	"testing"

	"aqmctl/testenv/result"
)

func runs(variant, kernel string, delays ...float64) []*result.Run {
	var all []*result.Run
	for _, delay := range delays {
		all = append(all, &result.Run{
			Scenario: result.Scenario{Name: "bulk"}, Variant: variant, System: result.System{Kernel: kernel},
			Link:    map[string]string{"rate": "20mbit"},
			Summary: result.Summary{result.BulkDelayP50: delay, result.PageP50: 100},
		})
	}
	return all
}

func TestRegressions(t *testing.T) {
	unfinished := runs("auto", "6.1", 5)
	delete(unfinished[0].Summary, result.PageP50)
	for name, c := range map[string]struct {
		after       []*result.Run
		regressions int
		says        string
	}{
		"the same":       {runs("auto", "6.1", 5.1, 5.2, 5), 0, "same"},
		"better":         {runs("auto", "6.1", 2, 2.1, 2.2), 0, "better"},
		"worse":          {runs("auto", "6.1", 9, 9.1, 9.2), 1, "WORSE"},
		"a lost measure": {unfinished, 1, "LOST"},
		"another kernel": {runs("auto", "6.12", 9, 9.1, 9.2), 1, "the kernel was 6.1 and is 6.12"},
		"one more":       {append(runs("auto", "6.1", 5), runs("red", "6.1", 50)...), 0, "only after: bulk, red"},
	} {
		got, err := Runs(runs("auto", "6.1", 5, 5.1, 5.2), c.after)
		if err != nil {
			t.Fatal(name, err)
		}
		var text strings.Builder
		if err := got.WriteText(&text); err != nil || got.Regressions != c.regressions || !strings.Contains(text.String(), c.says) {
			t.Errorf("%s: want %d regressions and %q, got %v\n%s", name, c.regressions, c.says, err, text.String())
		}
	}
}

func TestPairsByKernelWhereThereAreSeveral(t *testing.T) {
	both := append(runs("auto", "6.1", 5), runs("auto", "6.12", 50)...)
	if got, err := Runs(both, both); err != nil || got.Regressions != 0 || len(got.Pairs) != 2 {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := Runs(both, runs("auto", "7.0", 5)); err == nil || !strings.Contains(err.Error(), "unclear") {
		t.Errorf("an ambiguous partner: got %v", err)
	}
}

func TestAnotherLinkIsNotCompared(t *testing.T) {
	after := runs("auto", "6.1", 5)
	after[0].Link["rate"] = "2mbit"
	if _, err := Runs(runs("auto", "6.1", 5), after); err == nil || !strings.Contains(err.Error(), "rate=2mbit") {
		t.Errorf("got %v", err)
	}
}

func TestTwoVariantsOfOneFolder(t *testing.T) {
	all := slices.Concat(runs("red", "6.1", 9, 10, 11), runs("wdse", "6.1", 4, 5, 6), runs("pie", "6.1", 50))
	got, err := Variants(all, all, "RED", "wdse")
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	// Welch: t(4) = 2.776, times the root of 1/3 + 1/3.
	const want = "bulk red wdse difference noise verdict bulk delay p50 (ms) 10.0 ±2.5 5.0 ±2.5 -5.0 ±2.3 2.3 better compared: 1;"
	if err := got.WriteText(&text); err != nil || !strings.HasPrefix(strings.Join(strings.Fields(text.String()), " "), want) {
		t.Errorf("got %v\n%s", err, text.String())
	}
	if _, err := Variants(all, all, "red", "cake"); err == nil || !strings.Contains(err.Error(), "there are runs of pie, red, wdse") {
		t.Errorf("a variant that did not run: got %v", err)
	}
}

func TestSingleRunsHaveNoInterval(t *testing.T) {
	got, err := Runs(runs("auto", "6.1", 5), runs("auto", "6.1", 7))
	if err != nil {
		t.Fatal(err)
	}
	if change := got.Pairs[0].Changes[0]; *change.Difference != 2 || change.CI95 != nil {
		t.Errorf("got %+v", change)
	}
}

func TestOtherKindsOfLinkAreToldApart(t *testing.T) {
	on := func(line string) []*result.Run {
		all := runs("auto", "6.1", 5)
		if line != "" {
			all[0].Link["line"] = line
		}
		return all
	}
	for want, lines := range map[string][2]string{
		"line was trace 1a and is trace 2b":   {"trace 1a", "trace 2b"},
		"line was not recorded and is shaper": {"", "shaper"},
		"line was steps and is not recorded":  {"steps", ""},
	} {
		before, after := on(lines[0]), on(lines[1])
		if _, err := Runs(before, after); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("alone: got %v, want %q", err, want)
		}
		got, err := Runs(append(before, runs("red", "6.1", 5)...), append(after, runs("red", "6.1", 5)...))
		if err != nil {
			t.Fatal(err)
		}
		var text strings.Builder
		if err := got.WriteText(&text); err != nil || len(got.Pairs) != 1 || !strings.Contains(text.String(), want) {
			t.Errorf("beside a pair: want %q in\n%s", want, text.String())
		}
		groups := result.Aggregate(slices.Concat(before, after))
		if len(groups) != 2 || !strings.Contains(groups[0].Note+groups[1].Note, "line=") {
			t.Errorf("%q were pooled, or not told apart: %+v", lines, groups)
		}
	}
}
