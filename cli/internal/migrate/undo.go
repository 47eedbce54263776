package migrate

import (
	"cmp"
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
		if texts[r.Config.Path], undone.Removed, err = r.configUndone(uci); err != nil {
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

// configUndone takes out of aqmctl's config the sections that the move has added, with their
// rules, and gives those that it has changed their old options.
func (r record) configUndone(uci *textfile.UCI) (text string, removed []string, err error) {
	before, err := r.Config.parse(r.Config.Before)
	if err != nil {
		return "", nil, err
	}
	after, err := r.Config.parse(r.Config.After)
	if err != nil {
		return "", nil, err
	}
	edit := uci.Edit()
	tell := func(s *textfile.UCISection, kept []textfile.UCIOption) {
		removed = append(removed, strings.TrimSpace("config "+s.Type+" "+s.Name))
		for _, o := range s.Options {
			if !slices.ContainsFunc(kept, func(k textfile.UCIOption) bool { return sameOption(k, o) }) {
				removed = append(removed, "    "+o.String())
			}
		}
	}
	remove := func(s *textfile.UCISection) {
		edit.Remove(s)
		tell(s, nil)
	}
	var gone []string
	for _, s := range uci.Sections {
		if device := s.Value("device"); s.Type == "interface" && slices.Contains(r.Devices, device) && len(sectionsFor(s, before)) == 0 {
			remove(s)
			gone = append(gone, s.Name, device)
		}
	}
	isGone := func(name string) bool { return slices.Contains(gone, name) }
	for _, s := range uci.Sections {
		was, made := counterpart(s, uci, before), counterpart(s, uci, after)
		of := strings.Fields(s.Value("interface"))
		left := slices.DeleteFunc(slices.Clone(of), isGone)
		switch {
		case was != nil && made != nil && !sameSection(was, made):
			edit.SetAll(s, was.Options)
			tell(s, was.Options)
		case s.Type != "rule":
		case was == nil && made != nil, len(of) > 0 && len(left) == 0:
			remove(s)
		case len(left) < len(of):
			edit.Set(s, "interface", strings.Join(left, " "))
		}
	}
	// uci drops comments as it writes, and a package manager leaves behind a file that differs at all.
	text = string(edit.Text())
	undone, err := r.Config.parse(text)
	if err == nil && slices.EqualFunc(undone.Sections, before.Sections, sameSection) {
		return r.Config.Before, removed, nil
	}
	return text, removed, err
}

func (f file) parse(text string) (*textfile.UCI, error) {
	clean, err := textfile.Clean([]byte(text))
	if err != nil {
		return nil, err
	}
	return textfile.ParseUCI(f.Path, clean)
}

// counterpart finds a section of one version of a file in another, or returns nil.
// Several that are for the same thing are paired in their order.
func counterpart(s *textfile.UCISection, own, other *textfile.UCI) *textfile.UCISection {
	if i, theirs := slices.Index(sectionsFor(s, own), s), sectionsFor(s, other); i < len(theirs) {
		return theirs[i]
	}
	return nil
}

// sectionsFor lists the sections that are for the same thing as s. A Label would not
// do, since that of a section with no name changes when another is put before it.
func sectionsFor(s *textfile.UCISection, uci *textfile.UCI) []*textfile.UCISection {
	subject := func(s *textfile.UCISection) [4]string {
		return [4]string{s.Type, cmp.Or(s.Value("device"), s.Value("network"), s.Value("name"), s.Name), s.Value("interface"), s.Value("direction")}
	}
	want := subject(s)
	return slices.DeleteFunc(slices.Clone(uci.Sections), func(other *textfile.UCISection) bool { return subject(other) != want })
}

func sameSection(a, b *textfile.UCISection) bool {
	return a.Type == b.Type && a.Name == b.Name && slices.EqualFunc(a.Options, b.Options, sameOption)
}

func sameOption(a, b textfile.UCIOption) bool { return a.Name == b.Name && a.Value == b.Value }
