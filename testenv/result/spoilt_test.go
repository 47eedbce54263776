package result

import "testing"

func TestAReleasedRunOnABusyMachineStillCounts(t *testing.T) {
	runs, err := Load("testdata/v1")
	if err != nil {
		t.Fatal(err)
	}
	if groups := Aggregate(runs); len(groups) != 1 || len(groups[0].Warnings) != 1 || LeftOut(runs) != nil {
		t.Errorf("%d groups, and left out %q", len(groups), LeftOut(runs))
	}
}
