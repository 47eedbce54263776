package lab

import (
	"fmt"
	"strings"
	"testing"

	"aqmctl/testenv/result"
)

func TestCompareTakesTwoFoldersOrTwoVariants(t *testing.T) {
	dir := t.TempDir()
	for _, variant := range []string{"red", "wdse:window=16"} {
		if err := result.Write(dir, &result.Run{Variant: variant, Summary: result.Summary{result.Loss: 1}}); err != nil {
			t.Fatal(err)
		}
	}
	for _, algos := range [][]string{{"red,wdse:window=16"}, {"red, WDSE:window=16"}, {"red", "wdse:window=16"}} {
		for _, folders := range [][]string{{dir}, {dir, dir}} {
			if got, err := compareFolders(folders, algos); err != nil || len(got.Pairs) != 1 || got.Pairs[0].Baseline != "red" {
				t.Errorf("%q in %d folders: got %+v, %v", algos, len(folders), got, err)
			}
		}
	}
	for algos, want := range map[string]string{"": "second folder", "red,red": "different", "red": "two variants", "a,b,c": "two variants", "red,pie": `no runs of "pie"`} {
		if _, err := compareFolders([]string{dir}, []string{algos}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", algos, err, want)
		}
	}
}
