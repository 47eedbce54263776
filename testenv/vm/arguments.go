package vm

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"aqmctl/testenv/result"
)

var quoted = regexp.MustCompile(`"[^"\n]+"|'[^'\n]+'`)

// FollowArguments adds to the job the files that its command line speaks of,
// so that a command reads the same in the guest as on the host. It copies the
// files named, those that a scenario among them names, and a test's testdata,
// and it fetches the folder after --out. The summaries of the runs already in
// that folder go along, for a scorecard or a shard to reuse.
func (j *Job) FollowArguments() {
	if _, err := os.Stat("testdata"); err == nil && strings.HasSuffix(j.Command[0], ".test") {
		j.Copy = append(j.Copy, "testdata")
	}
	for i, arg := range j.Command[1:] {
		flag := j.Command[i]
		if name, value, ok := strings.Cut(arg, "="); ok && strings.HasPrefix(arg, "-") {
			flag, arg = name, value
		}
		switch {
		case flag == "--out" || flag == "-out":
			j.Fetch = append(j.Fetch, arg)
			j.Copy = append(j.Copy, result.FilesIn(arg)...)
		case copyable(arg):
			j.Copy = append(append(j.Copy, arg), namedIn(arg)...)
		}
	}
}

// namedIn returns the files that the strings of a TOML file name.
func namedIn(file string) (named []string) {
	if !strings.EqualFold(filepath.Ext(file), ".toml") {
		return nil
	}
	text, _ := os.ReadFile(file) // Copying it reports the error.
	for _, s := range quoted.FindAllString(string(text), -1) {
		if name := absolute(filepath.Dir(file), s[1:len(s)-1]); copyable(name) {
			named = append(named, name)
		}
	}
	return named
}

// copyable reports whether name is a plain file, and not the host kernel's.
func copyable(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.Mode().IsRegular() && !strings.HasPrefix(name, "/proc/") && !strings.HasPrefix(name, "/sys/")
}
