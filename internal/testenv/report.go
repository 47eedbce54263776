package testenv

import (
	"context"
	"os"
	"path/filepath"

	"aqmctl/internal/testenv/report"
	"aqmctl/internal/testenv/result"
)

// Report draws the runs stored under the paths into the folder out, or beside
// the first if out is empty, and returns the path of the page.
func Report(ctx context.Context, paths []string, out string) (string, error) {
	runs, err := result.Load(paths...)
	if err != nil {
		return "", err
	}
	if out == "" {
		out = paths[0]
		if info, err := os.Stat(out); err == nil && !info.IsDir() {
			out = filepath.Dir(out)
		}
	}
	return report.Write(ctx, runs, out)
}
