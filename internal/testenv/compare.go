package testenv

import (
	"encoding/json"
	"io"

	"aqmctl/internal/testenv/compare"
	"aqmctl/internal/testenv/result"
)

// Compare prints what changed between the runs stored in two folders, and
// reports whether anything got worse by more than noise.
func Compare(w io.Writer, before, after string, asJSON bool) (regressed bool, err error) {
	olds, err := result.Load(before)
	if err != nil {
		return false, err
	}
	news, err := result.Load(after)
	if err != nil {
		return false, err
	}
	c, err := compare.Runs(olds, news)
	if err != nil {
		return false, err
	}
	if asJSON {
		return c.Regressions > 0, printJSON(w, c)
	}
	return c.Regressions > 0, c.WriteText(w)
}

func printJSON(w io.Writer, value any) error {
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	return out.Encode(value)
}
