package command

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"aqmctl/cli/internal/console"
)

// runLine carries out a command line in this process.
func runLine(parts Parts, line string) (status int, stdout, stderr string) {
	var out, errs strings.Builder
	status = newEnv(console.Env{Args: strings.Fields("aqmctl " + line), Stdout: &out, Stderr: &errs}, parts).run()
	return status, out.String(), errs.String()
}

func TestAskingForAnAbsentPartSaysSo(t *testing.T) {
	for _, line := range []string{"demo", "bench run bulk --algo auto", "top eth0", "web", "install-cni /opt/cni/bin"} {
		name, _, _ := strings.Cut(line, " ")
		if status, _, said := runLine(Parts{}, line); status != exitFailed || !strings.Contains(said, "this build has no "+name) || !strings.Contains(said, ".deb") {
			t.Errorf("%s: status %d, %q", line, status, said)
		}
	}
}

func TestNoPartIsLinkedUnasked(t *testing.T) {
	out, err := exec.Command("go", "list", "-buildvcs=false", "-deps", ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	heavy := regexp.MustCompile(`(?m)^.*(aqmctl/testenv|internal/top|internal/cni|charm|containernetworking|prometheus|net/http|crypto/tls).*$`)
	if found := heavy.FindAllString(string(out), -1); found != nil {
		t.Errorf("the commands import %q", found)
	}
}
