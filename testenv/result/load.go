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

// Load reads every run in or under the paths, oldest first, without their
// series. A path may also be a run.json. One that holds no run is an error.
func Load(paths ...string) ([]*Run, error) {
	var runs []*Run
	seen := map[string]bool{}
	for _, path := range paths {
		files, err := list(path)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			// Counted twice, a run would narrow its own interval.
			id, _ := filepath.Abs(file)
			if seen[id] {
				continue
			}
			run, err := read(file)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", file, err)
			}
			runs, seen[id] = append(runs, run), true
		}
	}
	slices.SortStableFunc(runs, func(a, b *Run) int { return a.Started.Compare(b.Started) })
	inSweepOrder(runs)
	return runs, nil
}

// FilesIn returns the run.json of each run that was written straight into dir.
func FilesIn(dir string) []string {
	files, _ := fs.Glob(os.DirFS(dir), "*/"+FileName) // The pattern is well formed.
	for i, file := range files {
		files[i] = filepath.Join(dir, file)
	}
	return files
}

func list(path string) ([]string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w: give a folder that `aqmctl bench run --out` wrote", path, errors.Unwrap(err))
	}
	if !info.IsDir() {
		return []string{path}, nil
	}
	files, err := find(path)
	if err == nil && len(files) == 0 {
		err = fmt.Errorf("no runs in %s: store some with `aqmctl bench run SCENARIO --out %[1]s`", path)
	}
	return files, err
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
