// Package importer turns another shaper's set-up into a config file with the same
// rates, framing, fairness and tiers. It names each line that it leaves out, and refuses
// where a device or a direction is in doubt. It reads its input, and never runs it.
package importer

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/google/shlex"

	"aqmctl/internal/textfile"
)

const (
	maxBytes = 1 << 20
	maxLinks = 256
)

// File reads a file of any kind that Text does. device is the interface, for input
// that does not name it.
func File(path, device string) (Config, error) {
	text, err := textfile.Read(path, maxBytes)
	if err != nil {
		return nil, err
	}
	return Text(path, string(text), device)
}

// Text reads a config of sqm-scripts, cake-autorate, qosmate or systemd-networkd, or
// lines of tc: its commands, or what it shows. name is where it is from.
func Text(name, text, device string) (config Config, err error) {
	lines := split(name, text)
	has := func(kind func(line) bool) bool { return slices.ContainsFunc(lines, kind) }
	switch {
	case has(startsSection):
		config, err = readUCI(name, text)
	case has(isUCIShow):
		config, err = readUCIShow(lines)
	case has(startsCakeSection):
		config, err = readNetworkd(name, text, device)
	case has(setsAutorate) && !has(setsCake):
		config, err = readAutorate(name, lines, device)
	case has(setsCake):
		config, err = readTC(lines, device, headerByName)
	case has(setsSQM) || strings.HasSuffix(name, ifaceSuffix):
		config, err = readIfaceConf(name, lines, device)
	default:
		return nil, fmt.Errorf("%s: %w", name, errUnknown)
	}
	if err == nil && len(config) > maxLinks {
		return nil, fmt.Errorf("%s: %w", name, errTooMany)
	}
	return config, err
}

var errTooMany = fmt.Errorf("there are more than %d interfaces", maxLinks)

// A line is the words of one line, as a shell would part them.
type line struct {
	place string
	words []string
	// unclosed is set if a quote is left open. words then end before it.
	unclosed bool
}

func (l line) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", l.place, fmt.Errorf(format, args...))
}

// quote names a line in a note.
func (l line) quote() string { return fmt.Sprintf("%s: %.100s", l.place, strings.Join(l.words, " ")) }

// whole refuses a line that could be read only in part.
func (l line) whole() error {
	if l.unclosed {
		return l.errorf("a quote is not closed")
	}
	return nil
}

// is reports whether the line starts with a word.
func (l line) is(word string) bool { return len(l.words) > 0 && strings.EqualFold(l.words[0], word) }

// pasted are what a web page or a word processor makes of spaces and quotes.
var pasted = strings.NewReplacer("\u00a0", " ", "\u200b", "", "‘", "'", "’", "'", "“", `"`, "”", `"`)

// split joins continued lines, and leaves out comments and empty ones.
func split(name, text string) (lines []line) {
	var joined strings.Builder
	for i, raw := range strings.Split(pasted.Replace(text)+"\n", "\n") {
		raw, continued := strings.CutSuffix(strings.TrimSpace(raw), `\`)
		if joined.WriteString(raw + " "); continued && !strings.HasPrefix(raw, "#") {
			continue
		}
		words, err := shlex.Split(joined.String())
		if joined.Reset(); len(words) > 0 || err != nil {
			lines = append(lines, line{fmt.Sprintf("%s:%d", name, i+1), words, err != nil})
		}
	}
	return lines
}

// linesBeside reads another file in the folder of path. One that is missing has no lines.
func linesBeside(path, name string) ([]line, error) {
	path = filepath.Join(filepath.Dir(path), name)
	text, err := textfile.Read(path, maxBytes)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return split(path, string(text)), nil
}

// The kernel takes more, but a config file would read a wildcard as a pattern.
var deviceName = regexp.MustCompile(`^[\w.@+-]{1,15}$`)

func checkDevice(name string) error {
	if name == "" {
		return errors.New("it names no interface: give one with --interface")
	}
	if !deviceName.MatchString(name) {
		return fmt.Errorf("%.40q is not the name of an interface", name)
	}
	return nil
}
