package packaging

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const advice = `A page's sh blocks run as one bash script, as root in a fresh clone, with the .deb installed, the
veths eth0 and eth1, and no network. Write real values, attach before set, and make a folder before reading
it. A block that starts with a comment such as "# my-link.toml" is saved to that file. Put output in a text
block. See "Commands in the docs" in CONTRIBUTING.md.`

// A page is what a file of the manual asks its reader to do.
type page struct {
	// script has the page's lines, with all but the commands blanked.
	script []string
	files  map[string]string
	// stray are the numbers of lines that would escape the test.
	stray []int
}

var (
	fence    = regexp.MustCompile("^(\\s*)(?:```+|~~~+)\\s*(\\w*)")
	fileName = regexp.MustCompile(`^\s*(?:#|//) ([\w./-]+\.\w+)$`)
	command  = regexp.MustCompile(`^\s*(\$ )?(sudo |go (test|build|run|install) |scripts/|(\./|bin/)?aqmctl [a-z-]+( |$))`)
)

func parsePage(text string) page {
	lines := strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n")
	p := page{script: make([]string, len(lines)), files: map[string]string{}}
	var (
		inside                 bool
		indent, language, file string
		opened                 int
	)
	for i, line := range lines {
		line = strings.TrimPrefix(line, indent)
		if match := fence.FindStringSubmatch(line); match != nil {
			inside, indent, language, file, opened = !inside, match[1], match[2], "", i
			continue
		}
		if match := fileName.FindStringSubmatch(line); inside && i == opened+1 && match != nil {
			file = match[1]
		}
		switch {
		case !inside:
		case file != "":
			p.files[file] += line + "\n"
		case language == "sh" || language == "bash" || language == "shell":
			// bash -e would overlook a failure before &&.
			p.script[i] = strings.ReplaceAll(line, " &&", " ;")
		case command.MatchString(line):
			p.stray = append(p.stray, i+1)
		}
	}
	return p
}

// run returns the line at which the page failed, or 0. testdata/docs.bash says
// what is shortened, and what a line for the VM gets in its place.
func (p page) run(m *machine) (line int, output string) {
	m.t.Helper()
	for path, text := range p.files {
		m.write(path, text)
	}
	// All on the first line, so that bash's line numbers are the page's.
	const prelude = `source packaging/testdata/docs.bash; trap 'echo $LINENO >/run/line' DEBUG; `
	m.write("/run/page", prelude+strings.Join(p.script, "\n"))
	output, err := m.try("exec bash -e -o pipefail /run/page")
	if err == nil {
		return 0, output
	}
	line, _ = strconv.Atoi(m.run("cat /run/line"))
	return max(line, 1), fmt.Sprintf("%v, after this output:\n%s", err, output[max(0, len(output)-1000):])
}

func TestDocs(t *testing.T) {
	t.Parallel()
	top, _ := filepath.Glob("../*.md")
	docs, _ := filepath.Glob("../docs/*/*.md")
	if len(top) == 0 || len(docs) == 0 {
		t.Fatal("the manual is not where it was")
	}
	for _, path := range slices.Concat(top, docs, []string{"../docs/reference.md"}) {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		name, p := strings.TrimPrefix(path, "../"), parsePage(string(text))
		for _, line := range p.stray {
			t.Errorf("%s:%d: a command outside an sh block is not tested: open the block with ```sh", name, line)
		}
		if strings.Join(p.script, "") == "" {
			continue
		}
		t.Run(filepath.Base(name), func(t *testing.T) {
			t.Parallel()
			m := newMachine(t, "")
			m.run(installQuickly)
			if line, output := p.run(m); line > 0 {
				t.Errorf("%s:%d: %s\n%s\n\n%s", name, line, p.script[line-1], output, advice)
			}
		})
	}
}

// The shortened commands must still be able to fail.
func TestDocsFindAWrongLine(t *testing.T) {
	t.Parallel()
	if stray := parsePage("text\n```\nsudo aqmctl demo\n```").stray; len(stray) != 1 || stray[0] != 3 {
		t.Errorf("stray commands on lines %v, want 3", stray)
	}
	m := newMachine(t, "")
	m.run(installQuickly)
	for _, wrong := range []string{
		"sudo aqmctl attach eth9 --rate 5mbit && true",
		"aqmctl status --jsno | cat",
		"sudo aqmctl bench run bulk --algo none",
		"aqmctl bench compare no/ where/",
		"aqmctl serve --config absent.toml",
		"scripts/vm aqmctl bench run bulk --algo auto,kernel-coke",
		"scripts/vm --kernal 6.1 true",
		"aqmctl bench run bulk --vm 7.3 --algo auto,kernel-coke",
		"aqmctl bench report --vm .",
		"scripts/test -run TestDocs ./nowhere",
		"scripts/package --arch z80",
		"go test ./nowhere",
	} {
		if line, _ := parsePage("# Title\n```sh\ntrue\n" + wrong + "\ntrue\n```").run(m); line != 4 {
			t.Errorf("%s: failed at line %d, want 4", wrong, line)
		}
	}
}
