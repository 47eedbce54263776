package vm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

const debianKeyring = "/usr/share/keyrings/debian-archive-keyring.gpg"

// apt downloads Debian's packages into a folder, and installs none.
type apt struct {
	dir string
	// options are empty for the host's own sources.
	options []string
}

// privateApt reads one suite for one processor from the host's Debian mirror.
// All its state is in dir, so the host's apt learns nothing of it.
func privateApt(ctx context.Context, dir, suite, arch string) (apt, error) {
	a := apt{dir: dir}
	out, err := a.run(ctx, "apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian")
	mirrors := strings.Fields(out)
	if err != nil || len(mirrors) == 0 {
		return a, errors.Join(err, fmt.Errorf("%w: apt knows no Debian mirror. On Debian, run apt-get update; "+
			"elsewhere, give the .deb file of a Debian kernel", ErrNoKernel))
	}
	source := fmt.Sprintf("deb [signed-by=%s] %s %s main\n", debianKeyring, mirrors[0], suite)
	if err := errors.Join(os.MkdirAll(dir+"/lists/partial", 0o755), os.WriteFile(dir+"/sources.list", []byte(source), 0o644)); err != nil {
		return a, err
	}
	for _, option := range []string{
		"Dir::Etc::SourceList=" + dir + "/sources.list", "Dir::Etc::SourceParts=/dev/null",
		"Dir::Etc::Preferences=/dev/null", "Dir::Etc::PreferencesParts=/dev/null", "APT::Default-Release=",
		"Dir::State=" + dir, "Dir::State::status=/dev/null", "Dir::Cache=" + dir, "Dir::Cache::archives=" + dir,
		"APT::Architecture=" + arch, "APT::Architectures=" + arch, "Acquire::Languages=none", "Debug::NoLocking=true",
	} {
		a.options = append(a.options, "-o", option)
	}
	_, err = a.run(ctx, "apt-get", "update", "--error-on=any")
	return a, err
}

// names lists the packages whose names start with prefix.
func (a apt) names(ctx context.Context, prefix string) ([]string, error) {
	out, err := a.run(ctx, "apt-cache", "pkgnames", prefix)
	return strings.Fields(out), err
}

// extract runs an apt-get command that downloads, and unpacks all that it got.
func (a apt) extract(ctx context.Context, root string, command ...string) error {
	if _, err := a.run(ctx, "apt-get", command...); err != nil {
		return fmt.Errorf("%w (apt-get update may mend it)", err)
	}
	entries, err := os.ReadDir(a.dir)
	for _, entry := range entries {
		if err == nil && filepath.Ext(entry.Name()) == ".deb" {
			err = extractDeb(ctx, filepath.Join(a.dir, entry.Name()), root)
		}
	}
	return err
}

func (a apt) run(ctx context.Context, program string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, program, slices.Concat([]string{"-o", "Acquire::Retries=3"}, a.options, args)...)
	cmd.Dir = a.dir
	out, err := output(cmd)
	return string(out), err
}

func extractDeb(ctx context.Context, deb, root string) error {
	_, err := output(exec.CommandContext(ctx, "dpkg-deb", "--extract", "--", deb, root))
	return err
}

// output runs cmd, and puts what it complained of into the error.
func output(cmd *exec.Cmd) ([]byte, error) {
	var complaint bytes.Buffer
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", cmd.Args[0], err, bytes.TrimSpace(complaint.Bytes()))
	}
	return out, nil
}
