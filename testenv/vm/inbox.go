package vm

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"aqmctl/testenv/result"
)

// inbox gathers the guest's files in a hidden folder beside or inside each
// target, and then moves them into place.
type inbox struct {
	targets, drafts []string
}

// newInbox fails now, not after a long run, if a target cannot be written.
func newInbox(targets []string) (*inbox, error) {
	box := &inbox{targets: targets}
	for _, target := range targets {
		dir := target
		for info, err := os.Stat(dir); (err != nil || !info.IsDir()) && dir != filepath.Dir(dir); info, err = os.Stat(dir) {
			dir = filepath.Dir(dir)
		}
		draft, err := os.MkdirTemp(dir, ".fetching-")
		if err != nil {
			box.discard()
			return nil, fmt.Errorf("cannot bring back %s: %w", target, err)
		}
		box.drafts = append(box.drafts, draft)
	}
	return box, nil
}

// add appends data to a file. A target that is itself a file has the path ".".
func (b *inbox) add(root int, path string, data []byte) error {
	if root < 0 || root >= len(b.drafts) || !filepath.IsLocal(path) {
		return fmt.Errorf("the guest sent %q, which was not asked for", path)
	}
	file := filepath.Join(b.drafts[root], "files", path)
	if err := result.MakeDir(filepath.Dir(file)); err != nil {
		return err
	}
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	result.GiveBack(file)
	_, err = f.Write(data)
	return errors.Join(err, f.Close())
}

func (b *inbox) deliver() error {
	for i, draft := range b.drafts {
		source := filepath.Join(draft, "files")
		if _, err := os.Stat(source); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err := merge(source, filepath.Clean(b.targets[i])); err != nil {
			return err
		}
	}
	return nil
}

// merge moves source to target. A stored run takes the next free number, as
// it would have natively; any other file replaces its namesake.
func merge(source, target string) error {
	if err := result.MakeDir(filepath.Dir(target)); err != nil {
		return err
	}
	if info, err := os.Stat(source); err != nil || !info.IsDir() {
		return os.Rename(source, target)
	}
	if run, err := os.ReadFile(filepath.Join(source, result.FileName)); err == nil {
		if there, err := os.ReadFile(filepath.Join(target, result.FileName)); err == nil && bytes.Equal(run, there) {
			return nil // It was copied in.
		}
		_, err := result.Publish(source, strings.TrimSuffix(strings.TrimRight(target, "0123456789"), "-"))
		return err
	}
	entries, err := os.ReadDir(source)
	for _, entry := range entries {
		err = errors.Join(err, merge(filepath.Join(source, entry.Name()), filepath.Join(target, entry.Name())))
	}
	return err
}

func (b *inbox) discard() {
	for _, draft := range b.drafts {
		_ = os.RemoveAll(draft)
	}
}
