package scenario

import (
	"cmp"
	"path/filepath"
	"strings"
	"time"

	"aqmctl/internal/textfile"
	"aqmctl/testenv/variant"
)

const shortestRun = time.Second

// Parse reads a scenario's text. Errors name the path, and a trace is looked
// for beside it.
func Parse(path string, source []byte) (*Scenario, error) {
	root, err := textfile.ParseTOML(path, source)
	if err != nil {
		return nil, err
	}
	return fromTree(path, string(source), root)
}

func fromTree(path, source string, root *textfile.Node) (*Scenario, error) {
	// A later format may have other keys, so its version is looked at first.
	for _, n := range root.Children {
		if n.Key() != "version" {
			continue
		}
		if _, err := whole(1, Version)(n.Text); err != nil {
			return nil, n.Errorf("version %.40q: this aqmctl reads version %d; upgrade it, or mend the number", n.Text, Version)
		}
	}
	s := &Scenario{
		Name: nameOf(path), Text: source, path: path,
		Duration: 30 * time.Second, Sample: 50 * time.Millisecond, Algos: []string{"auto", "taildrop"},
	}
	t := open(root, "version", "description", "duration", "warmup", "sample", "algos", "btf", "link", "modem", "remote", "tcp", "settings", "algo", "flows")
	read(t, "description", &s.Description, text)
	read(t, "duration", &s.Duration, span(shortestRun, MaxDuration))
	s.Warmup = min(5*time.Second, s.Duration/4)
	read(t, "warmup", &s.Warmup, span(0, MaxDuration))
	read(t, "sample", &s.Sample, span(time.Millisecond, time.Second))
	read(t, "btf", &s.NoBTF, switchedOff)
	key, err := s.checkTimes()
	t.refuse(err != nil, key, "%v", err)
	t.refuse(t.fields["link"] == nil, "link", `missing: add a [link] table with rate = "20mbit"`)
	t.refuse(len(t.list("flows")) == 0, "flows", `missing: add a [[flows]] table with kind = "bulk"`)
	t.refuse(len(t.list("flows")) > MaxGroups, "flows", "more than %d groups", MaxGroups)
	if t.err != nil {
		return nil, t.err
	}
	if err := s.readLink(t.fields["link"], filepath.Dir(path)); err != nil {
		return nil, err
	}
	if err := cmp.Or(s.readModems(t.fields["modem"], filepath.Dir(path)), s.readRemotes(t.fields["remote"]), s.readTCP(t.fields["tcp"]), s.readAlgos(t)); err != nil {
		return nil, err
	}
	for _, node := range t.list("flows") {
		if err := s.readGroup(node); err != nil {
			return nil, err
		}
	}
	return s, s.readSettings(t.fields["settings"], t.fields["algo"])
}

func (s *Scenario) readAlgos(t *table) error {
	if items := t.list("algos"); len(items) > 0 {
		s.Algos = nil
		for _, item := range items {
			for text := range strings.SplitSeq(item.Text, ",") {
				if _, err := variant.Parse(text); err != nil {
					return item.Errorf("algos: %v", err)
				}
			}
			s.Algos = append(s.Algos, item.Text)
		}
	}
	return nil
}
