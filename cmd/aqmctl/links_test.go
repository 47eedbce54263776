package main

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	codeBlock = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan  = regexp.MustCompile("`[^`]*`")
	link      = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading   = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	// notInAnchor is what GitHub leaves out of a heading's anchor.
	notInAnchor = regexp.MustCompile(`[^\p{L}\p{N}_ -]`)
	// docPath is how a comment or a message names a page.
	docPath = regexp.MustCompile(`\bdocs/[\w/-]+\.md(#[\w-]+)?`)
)

func anchors(page string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		name := notInAnchor.ReplaceAllString(strings.ToLower(strings.TrimSpace(match[1])), "")
		names = append(names, strings.ReplaceAll(name, " ", "-"))
	}
	return names
}

// targets returns what a file points at, as paths from the repository's root.
func targets(name, text string) []string {
	found := docPath.FindAllString(text, -1)
	if path.Ext(name) != ".md" {
		return found
	}
	prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(text, ""), "")
	for _, match := range link.FindAllStringSubmatch(prose, -1) {
		switch target := match[1]; {
		case strings.Contains(target, "://"):
		case strings.HasPrefix(target, "#"):
			found = append(found, name+target)
		default:
			found = append(found, path.Join(path.Dir(name), target))
		}
	}
	return found
}

func leadsSomewhere(repo fs.FS, target string) bool {
	name, anchor, hasAnchor := strings.Cut(target, "#")
	if !hasAnchor {
		_, err := fs.Stat(repo, name)
		return err == nil
	}
	page, err := fs.ReadFile(repo, name)
	return err == nil && slices.Contains(anchors(string(page)), anchor)
}

func brokenLinks(t *testing.T, repo fs.FS) (broken []string) {
	t.Helper()
	err := fs.WalkDir(repo, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".cache", ".git", "bin", "dist", "node_modules", "results"}, name):
			return fs.SkipDir
		case !entry.Type().IsRegular() || name == "cmd/aqmctl/links_test.go":
			return nil
		}
		text, err := fs.ReadFile(repo, name)
		for _, target := range targets(name, string(text)) {
			if !leadsSomewhere(repo, target) {
				broken = append(broken, fmt.Sprintf("%s: %s", name, target))
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return broken
}

func TestLinks(t *testing.T) {
	for _, broken := range brokenLinks(t, os.DirFS("../..")) {
		t.Errorf("%s is not there", broken)
	}
}

func TestLinksFindsWhatIsBroken(t *testing.T) {
	got := brokenLinks(t, fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a/b.md#the-links-rate) [b](docs/a) [c](https://example.org) `[d](code)` ![e](gone.png)")},
		"docs/a/b.md": {Data: []byte("## The link's `rate`\n```sh\n# comment\n```\n" +
			"[a](../../README.md) [b](#the-links-rate) [c](#comment) [d](README.md)")},
		"main.go": {Data: []byte("// See docs/a/b.md, and docs/b.md.")},
	})
	want := []string{"README.md: gone.png", "docs/a/b.md: docs/a/b.md#comment", "docs/a/b.md: docs/a/README.md", "main.go: docs/b.md"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
