package result

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Limits on what Load takes in.
const (
	maxRuns     = 10_000
	maxFileSize = 16 << 20
	maxDepth    = 4
)

// Load reads every run in or under path, oldest first, without their series.
// The path may also be a run.json. Finding no run is an error.
func Load(path string) ([]*Run, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("%w: give a folder that `aqmctl bench run --out` wrote", err)
	}
	files := []string{path}
	if info.IsDir() {
		if files, err = find(path); err != nil {
			return nil, err
		}
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("no runs in %s: store some with `aqmctl bench run SCENARIO --out %[1]s`", path)
	}
	runs := make([]*Run, len(files))
	for i, file := range files {
		if runs[i], err = read(file); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
	}
	slices.SortStableFunc(runs, func(a, b *Run) int { return a.Started.Compare(b.Started) })
	return runs, nil
}

func find(dir string) (files []string, err error) {
	err = fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", dir, err)
		case entry.IsDir() && path != "." && (entry.Name()[0] == '.' || strings.Count(path, "/") >= maxDepth):
			return fs.SkipDir
		case entry.Name() != FileName:
		case len(files) == maxRuns:
			return fmt.Errorf("%s holds more than %d runs: give one of its folders", dir, maxRuns)
		default:
			files = append(files, filepath.Join(dir, path))
		}
		return nil
	})
	return files, err
}

func read(file string) (*Run, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("larger than %d MiB, so not a stored run", maxFileSize>>20)
	}
	run := &Run{Dir: filepath.Dir(file)}
	err = json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), run)
	// A later format may give a field another type, so its version comes first.
	switch {
	case run.Version > Version:
		return nil, fmt.Errorf("stored in format %d, and this aqmctl reads up to %d: upgrade it", run.Version, Version)
	case err != nil:
		return nil, fmt.Errorf("not a stored run (%w): move it away, or run it again", err)
	case run.Version < 1:
		return nil, errors.New("not a stored run: it has no version")
	}
	for _, name := range run.Series {
		if name != Slug(name) {
			return nil, fmt.Errorf("series %q is not a file of this run", name)
		}
	}
	return run, nil
}
