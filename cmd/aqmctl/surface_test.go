package main

import (
	"flag"
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"maps"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"aqmctl/cli/command"
	"aqmctl/control"
	"aqmctl/internal/settings"
	"aqmctl/testenv/scenario"
	"aqmctl/testenv/variant"
)

var breakPromises = flag.Bool("break", false, "with -update, let public names go")

const surfaceFile = "testdata/surface.list"

// formats gives each JSON format its package, and there its type or the
// function that declares it.
var formats = map[string][2]string{
	"status":                   {"internal/api", "Status"},
	"attach,set,detach,reload": {"internal/api", "Result"},
	"forget":                   {"internal/api", "Result"},
	"flows":                    {"internal/api", "Traffic"},
	"history":                  {"internal/api", "History"},
	"algos":                    {"cli/command", "algosCommand"},
	"doctor":                   {"cli/internal/doctor", "Report"},
	"check-config":             {"cli/command", "checkedConfig"},
	"bench-list":               {"cli/internal/lab", "benchList"},
	"bench-run":                {"testenv/result", "Results"},
	"bench-compare":            {"testenv/compare", "Comparison"},
	"bench-replay":             {"testenv/replay", "Summary"},
	"bench-overhead":           {"testenv/overhead", "Result"},
	"bench-homes":              {"testenv/homes", "Report"},
	"bench-scorecard":          {"testenv/scorecard", "Score"},
	"bench-paper":              {"testenv/paper", "Report"},
}

// TestSurface holds the product to the names that the user docs show.
func TestSurface(t *testing.T) {
	now := surface(t)
	listed := strings.FieldsFunc(readFile(t, surfaceFile), func(r rune) bool { return r == '\n' })
	gone, added := without(listed, now), without(now, listed)
	if *breakPromises {
		t.Logf("taken off the list:\n%s", strings.Join(gone, "\n"))
		gone = nil
	}
	if len(gone) > 0 {
		t.Errorf("these are promised, and have gone or changed. Put them back, or break the promise with scripts/reference --break:\n%s", strings.Join(gone, "\n"))
	}
	if *update {
		writeFile(t, surfaceFile, strings.Join(slices.Sorted(slices.Values(append(now, gone...))), "\n")+"\n")
	} else if len(added) > 0 {
		t.Errorf("the docs now show these. Promise them with scripts/reference:\n%s", strings.Join(added, "\n"))
	}
}

func without(all, some []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(s string) bool { return slices.Contains(some, s) })
}

func surface(t *testing.T) []string {
	set := map[string]bool{}
	// A source that yields nothing has moved, and would else be dropped unseen by --break.
	add := func(kind string, names []string) {
		if len(names) == 0 {
			t.Errorf("nothing was found for %q: mend surface_test.go", kind)
		}
		for _, name := range names {
			set[kind+" "+name] = true
		}
	}
	m := loadModule(t)
	add("command", commandNamesAndFlags(t))
	add("key", keyNames())
	add("go", shownInDocs(t, m.exportedAPI(t)))
	for name, at := range formats {
		add("json "+name, m.jsonFields(t, at[0], at[1]))
	}
	add("config", m.tomlKeys(t, "internal/settings"))
	add("scenario-key", m.tomlKeys(t, "testenv/scenario"))
	add("cni-key", m.declaredStrings(t, "cli/internal/cni", `^(bandwidthKeys|replaceKey)$`))
	add("label", m.declaredStrings(t, "internal/api", `^Label`))
	add("environment", m.declaredStrings(t, "internal/machine", `^(Run|State)DirVariable$`))
	add("environment", m.declaredStrings(t, "loader/internal/program", `^(source|memory)Variable$`))
	add("traffic", m.stringConstants(t, "testenv/scenario", "Kind"))
	add("state", m.stringConstants(t, "internal/api", "State"))
	add("source", m.stringConstants(t, "internal/api", "Source"))
	add("measure", m.stringConstants(t, "testenv/result", "Key"))
	add("metric", m.metricNames(t))
	add("variant", variant.Names())
	outlines, err := scenario.Outlines()
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range outlines {
		set["scenario "+s.Name] = true
	}
	return slices.Sorted(maps.Keys(set))
}

// shownInDocs keeps the Go names that the docs or their examples use, with their
// members and the types that those lead to.
func shownInDocs(t *testing.T, api []string) (shown []string) {
	var text strings.Builder
	for _, pattern := range []string{"docs/lab/embedding.md", "docs/lab/algorithms.md", "examples/*/*.go", "*/*example_test.go"} {
		files, _ := filepath.Glob("../../" + pattern)
		for _, file := range files {
			text.WriteString(readFile(t, file))
		}
	}
	for before := -1; before < len(shown); text.WriteString(strings.Join(shown, "\n")) {
		before = len(shown)
		shown = slices.DeleteFunc(slices.Clone(api), func(line string) bool {
			parts := strings.Split(path.Base(strings.Fields(line)[0]), ".")
			return !regexp.MustCompile("(" + parts[0] + `\.|` + "`)" + parts[1] + `\b`).MatchString(text.String())
		})
	}
	return shown
}

func commandNamesAndFlags(t *testing.T) (names []string) {
	printing := strings.Split(strings.Join(slices.Collect(maps.Keys(formats)), ","), ",")
	for _, c := range documentedCommands() {
		names = append(names, c.Name)
		for _, f := range command.VisibleFlags(c.Command) {
			names = append(names, c.Name+" --"+f.Name)
			if f.Name == "json" && !slices.Contains(printing, strings.ReplaceAll(c.Name, " ", "-")) {
				t.Errorf("add what %s --json prints to formats in surface_test.go", c.Name)
			}
		}
	}
	return names
}

func keyNames() (names []string) {
	add := func(key string, choices []string) {
		names = append(names, key)
		for _, choice := range choices {
			names = append(names, key+"="+choice)
		}
	}
	for _, k := range settings.Keys() {
		add(k.Name, k.Choices)
	}
	for _, a := range control.Algorithms() {
		for _, p := range a.Params {
			add(a.Name+":"+p.Name, p.Choices)
		}
	}
	return names
}

// tomlKeys finds the keys that a package asks its tables for.
func (m module) tomlKeys(t *testing.T, path string) (keys []string) {
	p := m.check(t, path)
	p.inspect(func(node ast.Node) {
		var given []ast.Expr
		switch n := node.(type) {
		case *ast.CallExpr:
			if name := types.ExprString(n.Fun); name == "open" || name == "read" || strings.HasSuffix(name, ".Fields") {
				given = n.Args
			}
		case *ast.ValueSpec:
			if strings.HasSuffix(n.Names[0].Name, "Key") {
				given = n.Values
			} else if strings.HasSuffix(n.Names[0].Name, "Keys") && len(n.Values) == 1 {
				if list, ok := n.Values[0].(*ast.CompositeLit); ok {
					given = list.Elts
				}
			}
		}
		for _, e := range given {
			if v := p.info.Types[e].Value; v != nil && v.Kind() == constant.String {
				keys = append(keys, constant.StringVal(v))
			}
		}
	})
	return keys
}

// declaredStrings finds the strings in the constants and variables whose names match.
func (m module) declaredStrings(t *testing.T, path, pattern string) (values []string) {
	p, wanted := m.check(t, path), regexp.MustCompile(pattern)
	p.inspect(func(node ast.Node) {
		if spec, ok := node.(*ast.ValueSpec); ok && wanted.MatchString(spec.Names[0].Name) {
			for inner := range ast.Preorder(spec) {
				if text, ok := inner.(*ast.BasicLit); ok && text.Kind == token.STRING {
					values = append(values, constant.StringVal(p.info.Types[text].Value))
				}
			}
		}
	})
	return values
}

func (m module) stringConstants(t *testing.T, path, typeName string) (values []string) {
	scope := m.check(t, path).Scope()
	for _, name := range scope.Names() {
		if c, ok := scope.Lookup(name).(*types.Const); ok && c.Exported() && strings.HasSuffix(c.Type().String(), typeName) {
			values = append(values, constant.StringVal(c.Val()))
		}
	}
	return values
}

var metricMaker = regexp.MustCompile(`\.(desc|gauge|counter|histogram)$`)

func (m module) metricNames(t *testing.T) (names []string) {
	p := m.check(t, "userspace/metrics")
	p.inspect(func(node ast.Node) {
		if call, ok := node.(*ast.CallExpr); ok && metricMaker.MatchString(types.ExprString(call.Fun)) {
			if v := p.info.Types[call.Args[0]].Value; v != nil {
				names = append(names, "aqmctl_"+constant.StringVal(v))
			}
		}
	})
	return names
}
