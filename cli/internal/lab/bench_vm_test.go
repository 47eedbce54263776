package lab

import (
	"strings"
	"testing"
)

func TestCutVMFlag(t *testing.T) {
	for _, c := range []struct{ line, rest, kernel string }{
		{"run bulk --vm", "run bulk", ""},
		{"run --vm bulk", "run bulk", ""},
		{"run --vm 6.1 bulk", "run bulk", "6.1"},
		{"run bulk --vm=7.3 --runs 2", "run bulk --runs 2", "7.3"},
		{"run bulk -vm my/linux.deb", "run bulk", "my/linux.deb"},
		{"run --vm 6.1.toml", "run 6.1.toml", ""},
		{"run --vm -- --vm", "run -- --vm", ""},
	} {
		if rest, kernel := cutVMFlag(strings.Fields(c.line)); strings.Join(rest, " ") != c.rest || kernel != c.kernel {
			t.Errorf("%+v: got %q and %q", c, rest, kernel)
		}
	}
}
