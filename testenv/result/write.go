package result

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
)

// FileName is the file that makes a folder a run.
const FileName = "run.json"

// Prepare makes the folder and checks that it takes files, so that a long run
// is not lost at its end.
func Prepare(dir string) error {
	draft, err := newDraft(dir)
	if err != nil {
		return err
	}
	return os.Remove(draft)
}

// Write stores the run in a new folder under dir, and sets run.Dir to it. The
// folder appears whole or not at all, and never in place of another, whoever
// else is writing.
func Write(dir string, run *Run, series ...*Series) error {
	draft, err := newDraft(dir)
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)

	run.Version, run.Series = Version, []string{}
	maps.DeleteFunc(run.Summary, func(_ Key, v float64) bool { return !finite(v) })
	for _, s := range series {
		name := Slug(s.name)
		run.Series = append(run.Series, name)
		if err := create(filepath.Join(draft, name+".csv"), s.write); err != nil {
			return err
		}
	}
	for _, f := range run.Attached {
		run.Files = append(run.Files, f.Name)
		if err := create(filepath.Join(draft, f.Name), f.write); err != nil {
			return err
		}
	}
	run.Attached = nil
	err = create(filepath.Join(draft, FileName), func(w io.Writer) error {
		out := json.NewEncoder(w)
		out.SetIndent("", "  ")
		return out.Encode(run)
	})
	if err != nil {
		return err
	}
	if err := os.Chmod(draft, 0o755); err != nil {
		return err
	}
	GiveBack(draft)
	run.Dir, err = Publish(draft, filepath.Join(dir, Slug(run.Scenario.Name+" "+run.Variant+" "+run.Sweep.String())+run.Shard.suffix()))
	return err
}

func (f File) write(w io.Writer) error {
	if closer, ok := f.Content.(io.Closer); ok {
		defer closer.Close()
	}
	_, err := io.Copy(w, f.Content)
	return err
}

// Publish renames a finished folder to stem-N, with the first N that is free.
func Publish(draft, stem string) (string, error) {
	for n := 1; ; n++ {
		path := stem + "-" + strconv.Itoa(n)
		// Renaming a folder onto one that holds anything fails, so two writers
		// cannot both win a name.
		err := os.Rename(draft, path)
		if !errors.Is(err, fs.ErrExist) && !errors.Is(err, syscall.ENOTDIR) {
			return path, err
		}
	}
}

func newDraft(dir string) (string, error) {
	var draft string
	err := MakeDir(dir)
	if err == nil {
		draft, err = os.MkdirTemp(dir, ".writing-")
	}
	if err != nil {
		return "", fmt.Errorf("cannot store runs in %s (choose another --out): %w", dir, err)
	}
	return draft, nil
}

func create(path string, fill func(io.Writer) error) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	GiveBack(path)
	if err := errors.Join(fill(f), f.Close()); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return nil
}

// Replace writes a file whole, and never through a link that stands in its place.
func Replace(path string, data []byte) error {
	f, err := os.CreateTemp(filepath.Dir(path), ".writing-")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.Write(data)
	if err := errors.Join(err, f.Chmod(0o644), f.Close()); err != nil {
		return err
	}
	GiveBack(f.Name())
	return os.Rename(f.Name(), path)
}
