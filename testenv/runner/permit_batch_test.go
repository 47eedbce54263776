package runner

import (
	"strings"
	"testing"

	"aqmctl/testenv/scenario"
	"aqmctl/testenv/variant"
)

func TestBatchesDoNotRunBesideOtherVariants(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		variants string
		parallel int
		refused  bool
	}{
		{"auto auto:batch=on", 1, false},
		{"auto auto:batch=on", 2, true},
		{"auto:egress.batch=yes kernel-fq_codel", 2, true},
		{"auto:batch=on wdse:batch=on", 2, false},
		{"auto:batch=off auto:ecn=on", 2, false},
	} {
		var jobs []Job
		for text := range strings.FieldsSeq(c.variants) {
			v, err := variant.Parse(text)
			if err != nil {
				t.Fatal(err)
			}
			jobs = append(jobs, Job{Scenario: &scenario.Scenario{}, Variant: v})
		}
		if err := (Options{Parallel: c.parallel}).Permit(jobs); (err != nil) != c.refused {
			t.Errorf("%s, %d side by side: %v", c.variants, c.parallel, err)
		}
	}
}
