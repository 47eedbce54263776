package migrate

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/textfile"
)

// Undone is what came of moving back.
type Undone struct {
	// Tools were turned on again.
	Tools []string
	// Removed has the lines taken out of aqmctl's config, if the user had changed that since the move.
	Removed []string
}

// Undo moves the router back. What the user has changed since in other sections stays.
func Undo(ctx context.Context, daemon api.Daemon) (Undone, error) {
	r, err := readRecord()
	if errors.Is(err, os.ErrNotExist) {
		return Undone{}, errors.New("there is no move to undo")
	} else if err != nil {
		return Undone{}, err
	}
	for _, s := range r.Services {
		if !s.exists() {
			return Undone{}, fmt.Errorf("%s is no longer installed; install it again first", s.Name)
		}
	}
	return r.undo(context.WithoutCancel(ctx), daemon)
}

// undo may be repeated. It keeps the record until all has gone well.
func (r record) undo(ctx context.Context, daemon api.Daemon) (undone Undone, err error) {
	// Every text is worked out before the first is written.
	now, uci, err := readUCI(r.Config.Path)
	if err != nil {
		return undone, err
	}
	texts := map[string]string{r.Config.Path: r.Config.Before}
	if now != r.Config.After && now != r.Config.Before {
		if texts[r.Config.Path], undone.Removed, err = r.withoutAdded(uci); err != nil {
			return undone, err
		}
	}
	for _, f := range r.Files {
		if texts[f.Path], err = f.enabledAgain(); err != nil {
			return undone, err
		}
	}
	for _, f := range append(slices.Clip(r.Files), r.Config) {
		err = errors.Join(err, f.write(texts[f.Path]))
	}
	for _, device := range r.Devices {
		_, failure := daemon.Detach(ctx, api.DetachRequest{Interface: device})
		err = errors.Join(err, failure)
	}
	// The old shaper is started even after a failure: a link is better off with it.
	for _, s := range r.Services {
		if s.Enabled {
			err = errors.Join(err, s.run("enable"))
		}
		if s.Enabled || s.Started {
			err, undone.Tools = errors.Join(err, s.run("start")), append(undone.Tools, s.Name)
		}
	}
	// With no daemon there is nothing to tell, and a section that it refuses it had refused before.
	_, _ = daemon.Reload(ctx)
	if err != nil {
		return undone, err
	}
	return undone, removeRecord()
}

func (f file) enabledAgain() (string, error) {
	now, uci, err := readUCI(f.Path)
	if err != nil || now == f.After || now == f.Before {
		return f.Before, err
	}
	edit := uci.Edit()
	for _, s := range uci.Sections {
		if slices.Contains(f.Disabled, s.Label()) {
			edit.Set(s, "enabled", "1")
		}
	}
	return string(edit.Text()), nil
}

// withoutAdded takes out of aqmctl's config the sections that the move has added, with their
// rules, and disables again one that it has enabled.
func (r record) withoutAdded(uci *textfile.UCI) (text string, removed []string, err error) {
	clean, err := textfile.Clean([]byte(r.Config.Before))
	if err != nil {
		return "", nil, err
	}
	before, err := textfile.ParseUCI(r.Config.Path, clean)
	if err != nil {
		return "", nil, err
	}
	edit := uci.Edit()
	remove := func(s *textfile.UCISection) {
		edit.Remove(s)
		removed = append(removed, strings.TrimSpace("config "+s.Type+" "+s.Name))
		for _, o := range s.Options {
			removed = append(removed, fmt.Sprintf("    option %s '%s'", o.Name, o.Value))
		}
	}
	var gone []string
	for _, s := range uci.Sections {
		device := s.Value("device")
		if s.Type != "interface" || !slices.Contains(r.Devices, device) {
			continue
		}
		if i := slices.IndexFunc(before.Sections, func(old *textfile.UCISection) bool { return old.Value("device") == device }); i < 0 {
			remove(s)
			gone = append(gone, s.Name, device)
		} else if was := before.Sections[i]; was.Value("enabled") != "" && !was.IsOn("enabled") {
			edit.Set(s, "enabled", "0")
		}
	}
	isGone := func(name string) bool { return slices.Contains(gone, name) }
	for _, s := range uci.Sections {
		if of := strings.Fields(s.Value("interface")); s.Type != "rule" || !slices.ContainsFunc(of, isGone) {
			continue
		} else if of = slices.DeleteFunc(of, isGone); len(of) > 0 {
			edit.Set(s, "interface", strings.Join(of, " "))
		} else {
			remove(s)
		}
	}
	// uci drops comments as it writes, and a package manager leaves behind a file that differs at all.
	text = string(edit.Text())
	after, err := textfile.ParseUCI(r.Config.Path, []byte(text))
	if err == nil && slices.EqualFunc(after.Sections, before.Sections, sameSection) {
		return r.Config.Before, removed, nil
	}
	return text, removed, err
}

func sameSection(a, b *textfile.UCISection) bool {
	return a.Type == b.Type && a.Name == b.Name &&
		slices.EqualFunc(a.Options, b.Options, func(x, y textfile.UCIOption) bool { return x.Name == y.Name && x.Value == y.Value })
}
