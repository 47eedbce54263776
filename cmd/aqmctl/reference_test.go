package main

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"text/template"

	"github.com/google/go-cmp/cmp"
	"github.com/urfave/cli/v2"

	"aqmctl/cli/command"
	"aqmctl/cli/full"
	"aqmctl/control"
	"aqmctl/internal/settings"
	"aqmctl/internal/testkit"
)

var update = flag.Bool("update", false, "write the generated files, as scripts/reference does")

const (
	referencePage = "../../docs/reference.md"
	manPage       = "../../packaging/aqmctl.8"
)

// A commandDoc is a command that does something, with its whole name.
type commandDoc struct {
	Name string
	*cli.Command
}

func documentedCommands() []commandDoc { return leaves("", command.Describe(full.Parts())) }

func leaves(prefix string, commands []*cli.Command) (docs []commandDoc) {
	for _, c := range commands {
		if !c.Hidden && (len(c.Subcommands) == 0 || c.Action != nil) {
			docs = append(docs, commandDoc{prefix + c.Name, c})
		}
		if !c.Hidden {
			docs = append(docs, leaves(prefix+c.Name+" ", c.Subcommands)...)
		}
	}
	return docs
}

// ownParams leaves out the rows that every algorithm has, unless this one
// gives them another default than the first does.
func ownParams(a *control.Algorithm) []control.Param {
	first := control.Algorithms()[0]
	return slices.DeleteFunc(slices.Clone(a.Params), func(p control.Param) bool {
		usual, _ := first.Param(p.Name)
		common := slices.ContainsFunc(settings.Keys(), func(k settings.Key) bool { return k.Name == p.Name })
		return common && a != first && p.Default == usual.Default
	})
}

var templateFuncs = template.FuncMap{
	"commands":   documentedCommands,
	"flags":      func(c commandDoc) []command.Flag { return command.VisibleFlags(c.Command) },
	"keys":       settings.Keys,
	"algorithms": control.Algorithms,
	"params":     ownParams,
	"join":       strings.Join,
	"lines":      func(text string) []string { return strings.Split(text, "\n") },
	"md":         strings.NewReplacer("|", `\|`, "*", `\*`, "<", "&lt;").Replace,
	"roff":       roff,
}

// roff escapes text, which may come to stand at the start of a line.
func roff(text string) string {
	text = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`).Replace(text)
	if strings.HasPrefix(text, ".") {
		return `\&` + text
	}
	return text
}

func TestReferenceIsCurrent(t *testing.T) {
	for _, path := range []string{referencePage, manPage} {
		name := filepath.Base(path) + ".tmpl"
		tmpl, err := template.New(name).Funcs(templateFuncs).ParseFiles("testdata/templates/" + name)
		if err != nil {
			t.Fatal(err)
		}
		var want strings.Builder
		if err := tmpl.Execute(&want, nil); err != nil {
			t.Fatal(err)
		}
		if *update {
			writeFile(t, path, want.String())
		}
		if diff := cmp.Diff(readFile(t, path), want.String()); diff != "" {
			t.Errorf("%s is stale; run scripts/reference (-is +should be):\n%s", filepath.Base(path), diff)
		}
	}
}

func TestReferenceExplainsEveryStatusField(t *testing.T) {
	page := readFile(t, referencePage)
	for _, field := range loadModule(t).jsonFields(t, "internal/api", "Result") {
		path, _, _ := strings.Cut(field, " ")
		if path = strings.TrimPrefix(path, "attachments[]."); !strings.Contains(page, "`"+path+"`") {
			t.Errorf("add `%s` to the status tables in testdata/templates/reference.md.tmpl, and run scripts/reference", path)
		}
	}
}

func TestReferenceManPageIsWellFormed(t *testing.T) {
	testkit.NeedProgram(t, "groff")
	if out, err := exec.Command("groff", "-man", "-Tutf8", "-Kutf8", "-ww", "-z", manPage).CombinedOutput(); err != nil || len(out) > 0 {
		t.Errorf("groff: error %v\n%s", err, out)
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}
